"""Each model in words. This is the one place in the workflows that tells the models apart."""

from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.accounts.averaged import AveragedAccount
from gfdash.workflows.answer.accounts.base import Account
from gfdash.workflows.answer.accounts.single import SingleAccount
from gfdash.workflows.answer.accounts.space_time import SpaceTimeAccount


def account_of(scenario: Scenario) -> Account:
    if scenario.in_time:
        return SpaceTimeAccount(scenario)
    return (AveragedAccount if scenario.study.averaged else SingleAccount)(scenario)
