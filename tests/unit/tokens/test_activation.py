import pytest

from license_operator.times import DAY
from license_operator.tokens.activation import Activation, read_activation

MADE = Activation(installation_id="here", product="acme", time=1_800_000_000, nonce="n")
TOKEN = MADE.token()


@pytest.mark.parametrize(
    "passed", [TOKEN, f'"{TOKEN}"\r\n', f"{TOKEN[:30]}\n{TOKEN[30:]}", TOKEN.encode("utf-16")]
)
def test_it_is_read_as_people_pass_it(passed):
    assert read_activation(passed, MADE.time + 30 * DAY - 1) == MADE


@pytest.mark.parametrize("age", [30 * DAY, -2 * DAY])
def test_it_is_good_for_30_days(age):
    with pytest.raises(ValueError, match="30 days"):
        read_activation(TOKEN, MADE.time + age)


def test_any_slip_is_noticed():
    for at in range(len(TOKEN)):
        for slip in (TOKEN[:at], TOKEN[:at] + "_" + TOKEN[at + 1 :]):
            with pytest.raises(ValueError, match=r"mistyped|begins with"):
                read_activation(slip, MADE.time)
