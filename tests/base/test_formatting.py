import pytest

from cirlab.base.formatting import significant


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (6.3774, 1e-5, "6.38"),
        (-0.0036, 1e-3, "-0.004"),
        (1e-9, 2e-9, "~0"),
        (1234, 0, "1230"),
        (6.49e-5, 0, "6.49e-5"),
    ],
)
def test_only_supported_digits_are_shown(value, error, text):
    assert significant(value, error) == text
