"""`pmedian report`."""

from .delivery import Delivery
from .options import InputFile, Outs, Plot, Quiet, Reading, ResultFile
from .saved import recorded_options, side_files


def report(
    file: InputFile,
    result_file: ResultFile,
    reading: Reading,
    out: Outs = None,
    plot: Plot = None,
    quiet: Quiet = False,
) -> None:
    """Verify a saved result, and write it as one self-contained HTML page.

    The page goes beside the result, unless --out or --plot names other files.
    """
    from ...data.readers.read import read_for
    from ...data.result import Result
    from ..outputs.service import Service
    from ..verification.verify import verify

    result = Result.load(result_file)
    options = recorded_options(result, result_file, file, reading)
    inputs = [file, result_file, *side_files(options, file)]
    delivery = Delivery(file.name, out if out or plot else [result_file.with_suffix(".html")], plot, inputs, quiet)
    problem = read_for(result.problem, file, options)
    verify(problem, result)
    delivery.prepare(problem)
    delivery.deliver(Service(problem, result), None)
