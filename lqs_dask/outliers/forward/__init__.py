"""The forward search grows a set of clean rows until every row left is too far from it."""
