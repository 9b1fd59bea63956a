"""Every test, and one verdict from three questions: how often, when and by how much VaR fails."""

from collections.abc import Mapping
from numbers import Real
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from riskfixk._checks import check_count
from riskfixk._messages import option
from riskfixk._text import counted, listed
from riskfixk.errors import RiskfixkError
from riskfixk.validation.series import Record, TestResult, undefined
from riskfixk.validation.statistics import coverage, shortfall
from riskfixk.validation.statistics.null_simulation import BacktestSettings

MEANINGS: Mapping[str, str] = MappingProxyType(
    {
        "kupiec": "Are there too many or too few exceptions? (likelihood ratio)",
        "binomial": "Are there too many or too few exceptions? (exact count)",
        "binomial_upper": "Are there too many exceptions?",
        "tuff": "Did the first exception come too early or too late?",
        "independence": "Does an exception change the odds of one on the next day?",
        "conditional_coverage": "Is the number of exceptions wrong, or their next-day odds?",
        "dynamic_quantile": "Is the rate of exceptions wrong, or predictable from VaR or the past?",
        "duration": "Are exceptions more bunched, or more evenly spaced, than chance allows?",
        "clustering": "Do exceptions come in clusters? (a weighted count of close pairs)",
        "mcneil_frey": "Are losses on exception days larger than ES on average?",
        "z1": "Are losses on exception days too large a multiple of ES?",
        "z2": "Are exceptions too many or too large for the ES forecast?",
        "minimally_biased": "Is ES too small in proportion, allowing for small errors in VaR?",
        "minimally_biased_absolute": "Is ES too small in amount, allowing for small errors in VaR?",
        "nolde_ziegel": "Is VaR or ES wrong on average, in either direction?",
        "nolde_ziegel_one_sided": "Is VaR or ES too small on average?",
        "nolde_ziegel_general": "Is ES wrong on exception days, relative to that day's risk?",
        "du_escanciano": "Do losses reach too far, or not far enough, into the forecast tail?",
        "du_escanciano_conditional": "Do deep tail losses follow one another?",
        "multinomial": "Is any of four quantiles from VaR outward breached too often or seldom?",
        "multinomial_pearson": "The multinomial test without Nass's small-sample correction.",
        "berkowitz": "Is the rate or the depth of tail losses wrong? (censored likelihood ratio)",
        "overlapping_count": "Are there too many or too few exceptions? (overlapping outcomes)",
    }
)
ONE_DAY_TESTS = tuple(test for test in MEANINGS if test != "overlapping_count")

# The tests that can decide, and the question that each answers.
QUESTIONS: Mapping[str, str] = MappingProxyType(
    {
        "binomial": "count",
        "overlapping_count": "count",
        "clustering": "clusters",
        "z1": "size",
        "mcneil_frey": "size",
    }
)
QUESTION_COUNT = len(set(QUESTIONS.values()))
_TOPICS = {"clusters": "clustering", "size": "ES"}
# A pass names the other tests that reject at this level. Among twenty, milder ones are common.
STRONG_EVIDENCE = 0.01
_MOST_NAMED = 3


def run_tests(record: Record, settings: BacktestSettings) -> dict[str, TestResult]:
    """Run every test on one series of forecasts."""
    if not record.n:
        outcomes = undefined("no day has both a VaR and a realized value", *ONE_DAY_TESTS)
    elif record.overlap > 1:
        outcomes = coverage.overlapping_count_test(record)
        note = "does not apply, because the outcomes overlap"
        outcomes += [TestResult(test, note=note) for test in ONE_DAY_TESTS]
    else:
        outcomes = [
            *coverage.count_tests(record),
            *coverage.first_failure_test(record),
            *coverage.christoffersen_tests(record, settings),
            *coverage.dynamic_quantile_test(record, settings),
            *coverage.duration_test(record, settings),
            *coverage.clustering_test(record, settings),
            *shortfall.mcneil_frey_test(record, settings),
            *shortfall.shortfall_tests(record, settings),
            *shortfall.spectral_tests(record, settings),
        ]
    return {outcome.test: outcome for outcome in outcomes}


class Verdict(NamedTuple):
    verdict: str
    pvalue: float
    reason: str


def checked_settings(significance: object, simulations: object, seed: object) -> BacktestSettings:
    if not isinstance(significance, Real) or not 0.001 <= float(significance) <= 0.5:
        raise RiskfixkError(
            option("significance")
            + f" must lie between 0.001 and 0.5, such as 0.05, not {significance!r}."
        )
    # With fewer draws no simulated p-value could reach its share of the significance level.
    fewest = int(np.ceil(QUESTION_COUNT / float(significance)))
    draws = check_count(simulations, "simulations", fewest)
    return BacktestSettings(float(significance), draws, check_count(seed, "seed", 0))


def _questions_asked_with(test: str) -> int:
    """Of overlapping forecasts only one question can be asked."""
    return 1 if test == "overlapping_count" else QUESTION_COUNT


def threshold_of(test: str, significance: float) -> float:
    """Return the p-value at or below which a deciding test rejects: its share (Bonferroni)."""
    return significance / _questions_asked_with(test)


def deciding_tests(outcomes: Mapping[str, TestResult]) -> dict[str, float]:
    """Return the p-values that decide: for each question, the first test that has one."""
    chosen: dict[str, TestResult] = {}
    for test, question in QUESTIONS.items():
        if test in outcomes and not np.isnan(outcomes[test].pvalue_exact):
            chosen.setdefault(question, outcomes[test])
    return {outcome.test: outcome.pvalue_exact for outcome in chosen.values()}


def decide(record: Record, outcomes: Mapping[str, TestResult], significance: float) -> Verdict:
    """Return the verdict on one series, its p-value corrected for the questions, and the reason."""
    pvalues = {
        QUESTIONS[test]: min(pvalue * _questions_asked_with(test), 1.0)
        for test, pvalue in deciding_tests(outcomes).items()
    }
    if not pvalues:
        return Verdict("inconclusive", np.nan, "No row has both a VaR and a realized value.")
    rejected = [question for question, pvalue in pvalues.items() if pvalue <= significance]
    expected = record.n * record.p
    too_few = record.count < expected
    dissent = [] if rejected else _rejecting(outcomes, significance)

    if rejected:
        word = "conservative" if too_few and rejected == ["count"] else "fail"
        faults = {
            "count": "VaR is too high" if too_few else "VaR is too low",
            "clusters": "exceptions come in clusters",
            "size": "losses beyond VaR are larger than ES says",
        }
        finding = str(listed(faults[question] for question in rejected))
    elif expected < 1:
        word, finding = "inconclusive", "the sample is too short to judge this level"
    elif dissent:
        word, finding = "pass", "the deciding tests do not reject the forecasts"
    else:
        word, finding = "pass", "there is no evidence against the forecasts"

    tally = f"{counted(record.count, 'exception')} in {record.span(record.n)}"
    sentences = [f"{finding[0].upper()}{finding[1:]}: {tally}, against {expected:,.1f} expected."]
    if strong := [outcome for outcome in dissent if outcome.pvalue_exact <= STRONG_EVIDENCE]:
        named = (f"{outcome.test} (p = {outcome.pvalue_exact:.2g})" for outcome in strong)
        sentences.append(f"But strong evidence against them: {listed(named, _MOST_NAMED)}.")
    if untested := [topic for question, topic in _TOPICS.items() if question not in pvalues]:
        why = ", because the outcomes overlap" if record.overlap > 1 else ""
        sentences.append(f"Not tested: {listed(untested)}{why}.")
    if missing := len(record.present) - record.n:
        sentences.append(f"Left out: {record.span(missing)} without a VaR or a realized value.")
    return Verdict(word, min(pvalues.values()), " ".join(sentences))


def _rejecting(outcomes: Mapping[str, TestResult], significance: float) -> list[TestResult]:
    """Return the tests that reject on their own, the strongest first."""
    bound = max(significance, STRONG_EVIDENCE)
    found = [outcome for outcome in outcomes.values() if outcome.pvalue_exact <= bound]
    return sorted(found, key=lambda outcome: outcome.pvalue_exact)
