"""Whatever comes in, a plan that can be sent or an InputError comes out."""

import json

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from islands.algorithms.registry import ALGORITHMS
from islands.archipelago.settings import MemespaceSettings, MigrationSettings, StopRules, Topology
from islands.config.arguments import plan_from_arguments
from islands.config.file import find_file
from islands.config.problem import ProblemSection
from islands.errors import InputError
from islands.network.settings import NetworkSettings
from islands.serialization import pack

seeded = settings(
    max_examples=150,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)

STAR = find_file("star.toml").read_bytes()
SECTIONS = {
    "problem": ProblemSection,
    "topology": Topology,
    "migration": MigrationSettings,
    "memespace": MemespaceSettings,
    "stop": StopRules,
    "network": NetworkSettings,
}
KEYS = [
    *("seed", "sync", "algorithm", "algorithm.name", "island", *SECTIONS),
    *(f"{section}.{key}" for section, record in SECTIONS.items() for key in record.__struct_fields__),
    *(f"algorithm.{key}" for kind in ALGORITHMS.values() for key in kind.Settings.__struct_fields__),
]
ARGUMENTS = "bounds x0 max_evals max_time target algorithm topology n_islands sync seed vectorized timeout"

words = st.sampled_from(["star", "torus", "na", "pga", "5m", "1e3", "nan", "a.py:f", ":", "~x/a.py:f", "\0"])
scalars = st.one_of(
    st.integers(-2, 9),
    st.sampled_from([2**63, 10**400]),
    st.floats(),
    st.booleans(),
    words,
    st.text(max_size=4),
)
values = st.recursive(
    scalars,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["id", "name", "algorithm", "migration", "rows"]), inner, max_size=2)
    ),
    max_leaves=5,
)


def as_toml(value):
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {as_toml(item)}' for key, item in value.items())}}}"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def check(make_plan):
    try:
        pack(make_plan().description)
    except InputError as error:
        assert 0 < len(str(error).encode()) < 1000


@seeded
@given(st.binary(max_size=40))
def test_any_bytes(read, content):
    check(lambda: read(content))


@seeded
@given(st.integers(0, len(STAR)), st.integers(0, 9), st.binary(max_size=3))
def test_a_damaged_file(read, position, lost, inserted):
    check(lambda: read(STAR[:position] + inserted + STAR[position + lost :]))


@seeded
@given(st.dictionaries(st.sampled_from(KEYS), values, min_size=1, max_size=2))
def test_any_values(read, entries):
    lines = (f"{key} = {as_toml(value)}" for key, value in ({"problem.objective": "sphere"} | entries).items())
    check(lambda: read("\n".join(lines)))


@seeded
@given(st.sampled_from(ARGUMENTS.split()), values | st.none())
def test_any_argument(folder, name, value):
    check(lambda: plan_from_arguments(sum, **{"bounds": [(0, 5), (0, 5)], name: value}))
