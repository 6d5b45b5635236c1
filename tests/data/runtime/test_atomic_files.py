import os
import stat

import pytest

from pmedian.data.runtime.files import atomic_path, write_text

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("kept", [0o600, 0o664, 0o750])
def test_a_replaced_file_keeps_its_permissions_and_is_private_meanwhile(tmp_path, kept):
    target, link = tmp_path / "plan.csv", tmp_path / "link.csv"
    target.write_text("old")
    target.chmod(kept)
    os.utime(target, (0, 0))
    link.symlink_to(target)
    with atomic_path(link) as scratch:
        scratch.write_text("new")
        assert mode(scratch) == 0o600
    assert (target.read_text(), mode(target), link.is_symlink()) == ("new", kept, True)
    assert target.stat().st_mtime > 0


def test_a_replaced_file_keeps_its_owner_and_group(tmp_path):
    target = tmp_path / "plan.csv"
    target.write_text("old")
    try:
        os.chown(target, 4321, 8765)
    except OSError:
        pytest.skip("this user cannot give a file away")
    write_text(target, "new")
    assert (target.stat().st_uid, target.stat().st_gid) == (4321, 8765)


def test_a_new_file_gets_the_usual_permissions(tmp_path):
    (tmp_path / "usual").touch()
    write_text(tmp_path / "new", "text")
    assert mode(tmp_path / "new") == mode(tmp_path / "usual")
