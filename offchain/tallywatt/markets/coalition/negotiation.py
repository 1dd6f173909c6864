"""Peer-to-peer negotiation (section 5): the parties choose their peers and bargain over each split.

The meter authority signs the rules but not the transcript. So it is the rules that say whether an audit
repeats the whole negotiation or, for a custom strategy, only checks that it kept to the protocol.
"""

from dataclasses import replace
from functools import partial

from tallywatt.errors import InputError
from tallywatt.markets.coalition.bills import run_to_bills
from tallywatt.markets.coalition.offers import Limits, OfferPhase
from tallywatt.markets.coalition.rounds import Matcher, Rounds
from tallywatt.markets.coalition.strategy import Strategy, linear_concession
from tallywatt.markets.coalition.transcript import Playback, compare, transcript_of
from tallywatt.markets.mechanism import Mechanism
from tallywatt.model.clearing import Checks, Clearing, Witness
from tallywatt.model.period import PeriodInputs, State
from tallywatt.model.rules import Rules


def negotiation_with(strategy: Strategy) -> Mechanism:
    """The `negotiation` market with the parties following `strategy`."""
    return Mechanism(partial(_clear, strategy), _checks, _replay)


def replayed_rounds(inputs: PeriodInputs, opening: State, witness: Witness) -> Rounds:
    """The market as an auditor runs it."""
    if inputs.rules.coalitions.custom_strategy:
        return _rounds(inputs, opening, Playback(inputs, witness))
    return _rounds(inputs, opening, OfferPhase(inputs, linear_concession))


def _rounds(inputs: PeriodInputs, opening: State, matcher: Matcher) -> Rounds:
    rules = inputs.rules.coalitions
    screen = Limits.of(inputs).screen
    return Rounds(inputs, opening, matcher, merging=rules.merge, peers=rules.peers, screen=screen)


def _with_transcript(rounds: Rounds) -> Clearing:
    return replace(run_to_bills(rounds), witness=transcript_of(rounds))


def _clear(strategy: Strategy, inputs: PeriodInputs, opening: State) -> Clearing:
    if inputs.rules.mechanism != "negotiation":
        problem = f"a strategy was given, but the community's mechanism is {inputs.rules.mechanism}"
        raise InputError.at("mechanism", problem, 'Set mechanism = "negotiation"')
    if strategy is not linear_concession and not inputs.rules.coalitions.custom_strategy:
        raise InputError.at(
            "coalitions.custom_strategy",
            "the rules promise linear concession, so another strategy would fail the audit",
            "Set custom_strategy = true under [coalitions]",
        )
    return _with_transcript(_rounds(inputs, opening, OfferPhase(inputs, strategy)))


def _replay(inputs: PeriodInputs, opening: State, witness: Witness) -> Clearing:
    clearing = _with_transcript(replayed_rounds(inputs, opening, witness))
    compare(clearing.witness, witness)
    return clearing


def _checks(rules: Rules) -> Checks:
    return (
        Checks.CAPPED | Checks.NEGOTIATED | (Checks.MERGING if rules.coalitions.merge else Checks.BILATERAL)
    )


NEGOTIATION = negotiation_with(linear_concession)
