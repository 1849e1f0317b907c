import gc
import warnings

from islands.storage.log_file import LogFile


def test_a_log_in_a_cycle_of_garbage_is_closed_without_a_warning(tmp_path):
    path = tmp_path / "log"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cycle = [LogFile(path.open("a+b", buffering=0), path)]
        cycle.append(cycle)
        del cycle
        gc.collect()
    assert not [warning for warning in caught if str(path) in str(warning.message)]
