import errno
import os
import shutil

import pytest

import rns_dist
from rns_dist.cli.main import main
from rns_dist.store.reader import Store
from rns_dist.store.writer import writing
from tests.helpers import assert_same, snapshot, sweep

SETTINGS = {
    "problem": "slippage_a",
    "algorithm": ["ocba", "equal"],
    "budgets": 60,
    "replications": 500,
}


def flip_a_bit(file):
    content = bytearray(file.read_bytes())
    content[40] ^= 1
    file.write_bytes(content)


@pytest.mark.parametrize(
    "damage",
    [
        flip_a_bit,
        lambda file: file.write_bytes(file.read_bytes()[:-20]),
        lambda file: file.write_bytes(b""),
        lambda file: shutil.copy(file, file.with_name(f"{file.stem} (copy).parquet")),
    ],
)
def test_a_damaged_file_is_named_and_only_its_part_is_recomputed(store, damage):
    whole = sweep(store, **SETTINGS)
    (file,) = store.glob("results/*/algorithm=ocba/*.parquet")
    untouched = snapshot(file.parent.with_name("algorithm=equal"))
    damage(file)
    for use in (rns_dist.load, lambda store: sweep(store, **SETTINGS)):
        with pytest.raises(
            rns_dist.StoreError, match=rf"(?s){file.stem}.* is damaged.*rns-dist repair"
        ):
            use(store)
    main(["repair", str(store)])
    assert len(snapshot(store / "damaged")) == 1
    assert_same(sweep(store, **SETTINGS), whole)
    assert snapshot(file.parent.with_name("algorithm=equal")) == untouched


def test_a_full_disk_gives_a_clear_error_and_a_readable_store(store, monkeypatch):
    before = sweep(store, **SETTINGS)
    real_fsync = os.fsync

    def fsync_on_a_nearly_full_disk(descriptor):
        if os.fstat(descriptor).st_size > 4000:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        real_fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync_on_a_nearly_full_disk)
        with pytest.raises(rns_dist.StoreError, match=r"No space left on device.*intact"):
            sweep(store, **SETTINGS | {"replications": 900})
    assert_same(rns_dist.load(store), before)
    assert not snapshot(store / ".partial")


def test_a_second_writer_is_told_who_holds_the_store_and_reading_works(store):
    before = sweep(store, **SETTINGS)
    with writing(Store(store)):
        with pytest.raises(rns_dist.StoreError, match=f"being written by .* .pid {os.getpid()}"):
            sweep(store, **SETTINGS)
        assert_same(rns_dist.load(store), before)


def test_someone_elses_results_folder_is_not_taken_over(store):
    (store / "results").mkdir(parents=True)
    (store / "results" / "thesis.txt").write_text("mine")
    with pytest.raises(rns_dist.StoreError, match="not a store"):
        sweep(store, **SETTINGS)
    assert len(snapshot(store)) == 1
