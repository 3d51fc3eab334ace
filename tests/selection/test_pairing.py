"""With `crn`, outputs are paired by their samples' numbers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rns_dist

RNG = np.random.default_rng(0)
OUTPUTS = RNG.normal(0, 20, 100) + RNG.normal(np.c_[[0, 0.5, -3]], 1, (3, 100))


def long_table(numbers):
    rows = [
        ("abc"[design], number + 1, OUTPUTS[design, number])
        for design, own in enumerate(numbers)
        for number in own
    ]
    return pd.DataFrame(rows, columns=["design", "replication", "profit"])


def test_advise_takes_the_table_with_the_unequal_counts_that_it_asked_for():
    first = rns_dist.advise(long_table([range(6)] * 3), more=30, crn=True)
    counts = np.add(first.counts, first.next_counts)
    assert len(set(counts)) > 1
    table = long_table(map(range, counts))
    wide = table.pivot(index="replication", columns="design", values="profit")
    as_mapping = {name: OUTPUTS[at, : counts[at]] for at, name in enumerate("abc")}
    expected = rns_dist.advise(as_mapping, crn=True).chance_best
    shuffled = table.sample(frac=1, random_state=0)
    for source in (table, shuffled, wide.reset_index(drop=True)):
        assert rns_dist.advise(source, crn=True).chance_best == pytest.approx(expected)


def test_a_replication_that_is_missing_in_the_middle_shifts_no_pair():
    numbers = [np.delete(np.arange(12), missing) for missing in (2, 7)]
    both = np.intersect1d(*numbers)
    test = stats.ttest_rel(OUTPUTS[0, both], OUTPUTS[1, both])
    table = long_table(numbers)
    wide = table.pivot(index="replication", columns="design", values="profit")
    advice = rns_dist.advise(table, crn=True)
    for source in (table, wide.reset_index(drop=True), advice.samples()):
        assert rns_dist.advise(source, crn=True).chance_best == pytest.approx(1 - test.pvalue / 2)


def test_designs_with_seeds_of_their_own_are_not_paired():
    table = long_table([range(5), range(5, 10)]).rename(columns={"replication": "seed"})
    with pytest.raises(rns_dist.InputError, match="every value of seed"):
        rns_dist.advise(table, crn=True, design_column="design", value_column="profit")


def test_a_selector_keeps_its_pairs_in_any_order_and_through_a_save(tmp_path):
    def result(reorder):
        selector = rns_dist.Selector(3, 90, "hedged", batch="auto", crn=True)
        while asked := selector.ask(numbered=True):
            design, sample = reorder(asked)[0]
            selector.tell(design, OUTPUTS[design, sample], sample)
            selector.save(tmp_path / "saved.json")
            selector = rns_dist.Selector.load(tmp_path / "saved.json")
        return selector.result()

    assert result(list) == result(lambda asked: asked[::-1])


def test_a_sample_is_told_once_and_without_its_number_there_is_one_warning(caplog):
    selector = rns_dist.Selector(2, 20, "equal", crn=True)
    selector.tell(0, 1.0, 4)
    for sample in (4, 10, -1, "x"):
        with pytest.raises(rns_dist.InputError, match="sample="):
            selector.tell(0, 1.0, sample)
    assert not caplog.text
    for design in selector.ask():
        selector.tell(design, 2.0)
    assert selector.result().evidence.outputs[0] == (2, 2, 2, 2, 1, 2, 2, 2, 2, 2)
    assert caplog.text.count("ask(numbered=True)") == 1
