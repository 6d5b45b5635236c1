"""Branch and bound that leaves a proof."""
