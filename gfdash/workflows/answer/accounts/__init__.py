"""Each model in words, and what it has to show."""

from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.accounts.averaged import AveragedAccount
from gfdash.workflows.answer.accounts.base import Account
from gfdash.workflows.answer.accounts.single import SingleAccount
from gfdash.workflows.answer.accounts.space_time import SpaceTimeAccount

_ACCOUNTS: dict[str, type[Account]] = {
    "single": SingleAccount,
    "averaged": AveragedAccount,
    "space-time": SpaceTimeAccount,
}


def account_of(scenario: Scenario) -> Account:
    return _ACCOUNTS[scenario.estimator.name](scenario)
