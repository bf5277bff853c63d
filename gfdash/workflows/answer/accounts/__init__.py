"""Each model in words. This is the one place in the workflows that tells the models apart."""

from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.accounts.averaged import AveragedAccount
from gfdash.workflows.answer.accounts.base import Account
from gfdash.workflows.answer.accounts.single import SingleAccount


def account_of(scenario: Scenario) -> Account:
    return (AveragedAccount if scenario.study.averaged else SingleAccount)(scenario)
