"""What a position can be: each instrument values its contracts from the levels of factors.

To add one, write a file with an `Instrument` and enter it here.
"""

from riskfixk.instruments.base import Instrument
from riskfixk.instruments.bond import BOND
from riskfixk.instruments.currency import CASH, FORWARD
from riskfixk.instruments.option import CALL, PUT
from riskfixk.instruments.share import FUTURE, SHARE

INSTRUMENTS: dict[str, Instrument] = {
    each.name: each for each in (SHARE, CASH, FUTURE, FORWARD, BOND, CALL, PUT)
}
