"""Every refusal of a file says where, what and how to mend it."""

import pytest

from islands.config.file import MAX_FILE_BYTES, read_plan
from islands.errors import InputError

SPHERE = '\n[problem]\nobjective = "sphere"\n'
OWN = '[problem]\nobjective = "model.py:loss"\n'


def refusal(action, *args, **keywords):
    with pytest.raises(InputError) as caught:
        action(*args, **keywords)
    return str(caught.value)


SECTIONS = {
    "[migration]\nintervall = 3": '[migration] has no key "intervall"; did you mean "interval"?',
    "[stopp]": 'has no key "stopp"; did you mean "stop"?',
    "[stop]\nseed = 1": '[stop] has no key "seed"; it belongs at the top, before the first section',
    "max_evals = 1": 'has no key "max_evals"; it belongs in [stop]',
    "[stop]\nmax_evals = 1\nMax-Evals = 2": '[stop] has both "max_evals" and "Max-Evals"; keep one of them',
    "stop = 3": "[stop] = 3 must be a table of keys and values",
    "seed = -1": "seed = -1 must be a whole number of at least 0",
    "seed = true": "seed = true must be a whole number of at least 0",
    f"seed = {2**63}": f"seed = {2**63} must be a whole number below 2**63",
    "sync = 2": "sync = 2 must be true or false",
    "stop.max_evals = 2.5": "[stop] max_evals = 2.5 must be a whole number of at least 1",
    'stop.max_evals = "1,000"': '[stop] max_evals = "1,000" must be a whole number of at least 1',
    "stop.max_evals = 200.000": "[stop] max_evals = 200.000 is ambiguous; write 200 or 200_000",
    "stop.target = nan": "[stop] target = nan must be a finite number",
    'stop.max_time = "2w"': '[stop] max_time = "2w" must be a time above 0: seconds, or as in "90s"',
    "stop.max_time = 0": "[stop] max_time = 0 must be a time above 0",
    'topology.shape = "lader"': '[topology] shape = "lader" is unknown; did you mean "ladder"?',
    "topology.shape = 5": "[topology] shape = 5 must be one of ",
    "topology.islands = 4097": "[topology] islands = 4097 must be a whole number from 1 to 4096",
    "topology.edges = [[0, 1], [1]]": "[topology] edges[1] = [1] must be a list of 2 values",
    "topology.edges = [[0, -1]]": "[topology] edges[0][1] = -1 must be a whole number of at least 0",
    "topology.edges = [[1, 1]]": "[topology] edges has [1, 1], from an island to itself; remove it",
    "migration.share = 5": "[migration] share = 5 must be a number above 0 and up to 1",
    "migration = {interval = 1, probability = 0}": "[migration] has both interval and probability; keep one",
    "migration = {count = 1, share = 0.5}": "[migration] has both count and share; keep one of them",
    "[memespace]": '[memespace] applies to a star only; remove it or set shape = "star"',
    "network.hosts = []": "[network] hosts = [] must be a list of 1 or more, each text in quotes",
    'network.coordinator = "here"': '[network] coordinator: "here" is no address',
    "network.base_port = 65535": "[network] base_port = 65535 leaves no room for 8 ports",
    'algorithm = "pgaa"': 'algorithm = "pgaa" is unknown; did you mean "pga"?',
    "algorithm.name = 3": "[algorithm] name = 3 must be the name of an algorithm",
    'algorithm = {name = "pga", Name = "na"}': '[algorithm] has both "name" and "Name"',
    "algorithm.population = 3": '[algorithm] has "population", but auto has no settings',
    'algorithm = {name = "gsa", populaton = 3}': '[algorithm] has no key "populaton"; did you mean "population"?',
    'algorithm = {name = "na", neighbourhood = "none"}': '[algorithm] cannot be used: neighbourhood "none"',
    'algorithm = "gone.py:Search"': 'algorithm = "gone.py:Search": there is no file ',
    'algorithm = "mine.py:Serch"': 'algorithm = "mine.py:Serch": mine.py has no "Serch"; did you mean',
    'algorithm = "mine.py:function"': 'algorithm = "mine.py:function" must be a subclass of',
    'algorithm = "mine.py:Unfinished"': 'algorithm = "mine.py:Unfinished" must define ask and tell',
    'algorithm = "mine.py:Untyped"': 'algorithm = "mine.py:Untyped" must have a Record or a dataclass',
    'algorithm = {name = "mine.py:Search", step = 1}': '[algorithm] has no key "step"; did you mean',
    "[island]\nid = 1": "write [[island]], with double brackets",
    "[[island]]\nid = 1\n[[island]]": '[[island]] (entry 2) needs the key "id"',
    "[[island]]\nid = 1\n[[island]]\nid = 1": "[[island]] (id = 1) appears twice; merge the two",
    "[[island]]\nid = 8": "[[island]] (id = 8) does not exist; the islands are numbered 0 to 7",
    "[[island]]\nid = 2\nmigration.count = 0": "[[island]] (id = 2) migration.count = 0 must be a whole",
}

PROBLEMS = {
    "": "has no [problem]; add one",
    "[problem]": '[problem] needs the key "objective"',
    'problem.objective = "rastrign"': (
        '[problem] objective = "rastrign" is neither built in nor like "model.py:loss"; did you mean "rastrigin"?'
    ),
    'problem.objective = "model.py"': '[problem] objective = "model.py" must have the form "file.py:name"',
    OWN: '[problem] needs the key "bounds"',
    OWN + "bounds = [0, 1]": '[problem] needs the key "dimension", or a pair of bounds for each variable',
    OWN + "shift = 0": "[problem] shift applies to built-in functions only",
    SPHERE + "vectorized = false": "[problem] vectorized applies to your own function only",
    SPHERE + "shift = -1": "[problem] shift = -1 must be true or false, or a whole number of at least 0",
    SPHERE + "bounds = [1, 2, 3]": "[problem] bounds[0] = 1 must be a list of 2 values",
    SPHERE + "bounds = [1, 0]": "[problem] bounds has the lower bound 1.0 above the upper bound 0.0",
    SPHERE + "bounds = [[0, 1], [0, inf]]": "[problem] bounds[1] has the upper bound inf",
    SPHERE + "bounds = [[0, 1]]\ndimension = 2": "[problem] dimension = 2 disagrees with bounds, which has 1",
    SPHERE + "dimension = 1e9": "[problem] dimension = 1000000000 must be a whole number from 1 to 100000",
    'problem = {objective = "easom", dimension = 3}': (
        "[problem] dimension gives 3 variables, but easom has exactly 2"
    ),
    'problem = {objective = "schwefel", shift = true}': "[problem] shift does not apply to schwefel",
    SPHERE + 'dimension = 1e5\n[algorithm]\nname = "gsa"\npopulation = 626': (
        "[algorithm] asks for 5,008 members in all, of 100,000 variables each, which is over the limit of "
        "500,000,000 numbers"
    ),
    SPHERE + 'dimension = 1e5\n[algorithm]\nname = "na"\nrows = 80': "[algorithm] asks for 5,120 members",
    'topology.shape = "star"\nmemespace.size = 1e4' + SPHERE + "dimension = 1e5": (
        "[memespace] asks for 10,000 members"
    ),
}

NOT_TOML = {
    r'objective = "C:\temp\new.py:f"': r'with single backslashes, "C:\temp\new.py:f"; use forward',
    r'objective = "C:\Users\me\model.py:f"': "a Windows path with single backslashes",
    r'objective = "models\best.py:f"': "a Windows path with single backslashes",
    r'objective = "my\model:f"': "a single backslash starts an escape",
    "objective = sphere": "objective = sphere; put text in quotes",
    "timeout = 90s": "put text in quotes",
    "objective = “sphere”": "replace the typographic quotes",
    'objective = "sphere': "close the quotes",
    "shift = True": "write true and false in lower case",
    "timeout = 0,5": "write a number as in 0.5 or 200_000",
    "timeout = .5": "write a digit before the decimal point",
    "timeout =": "give the key a value",
    "timeout: 5": "write key = value",
    "```toml": "remove the Markdown fences",
    "; a note": "a comment starts with #",
    "[problem]": "it is given twice",
    "bounds = [0, 1": "unclosed array",
}


@pytest.mark.parametrize(("text", "message"), SECTIONS.items())
def test_a_bad_section(read, text, message):
    assert refusal(read, text + SPHERE).startswith(f"run.toml: {message}")


@pytest.mark.parametrize(("text", "message"), PROBLEMS.items())
def test_a_bad_problem(read, text, message):
    assert refusal(read, text).startswith(f"run.toml: {message}")


@pytest.mark.parametrize(("line", "cause"), NOT_TOML.items())
def test_what_is_not_toml_gets_the_line_and_the_cause(read, line, cause):
    message = refusal(read, f"# first\r\n[problem]\r\n{line}\r\n")
    assert message.startswith("run.toml: line 3 ")
    assert cause in message


def test_a_legacy_code_page_outside_a_comment_is_not_guessed(read):
    message = refusal(read, '# é\n[problem]\nobjective = "#é.py:f"'.encode("cp1252"))
    assert message.startswith("run.toml: line 3 has the byte 0xE9")
    assert message.endswith("save the file as UTF-8")


def test_what_cannot_be_decoded_or_parsed(read):
    assert "damaged UTF-16" in refusal(read, SPHERE.encode("utf-16")[:-1])
    assert "nested too deeply" in refusal(read, "seed = " + "[" * 5000)
    assert "too long" in refusal(read, "seed = " + "9" * 5000)
    assert "must be a whole number below" in refusal(read, "seed = 0x" + "F" * 5000)


def test_a_file_over_the_limit(read):
    assert refusal(read, b"#" * (MAX_FILE_BYTES + 1)).startswith("run.toml: is larger than the limit of 16 MB")


def test_a_missing_file(folder):
    assert refusal(read_plan, "lader8.toml").endswith('did you mean "ladder8.toml"?')
    assert refusal(read_plan, "elsewhere/ladder8.toml") == "there is no file elsewhere/ladder8.toml"
    assert refusal(read_plan, folder) == f"{folder} is a folder; name a topology file"
    assert refusal(read_plan, None).startswith("path = None must be")


def test_keywords_are_checked(read):
    assert refusal(read, SPHERE, seed=-1) == "seed = -1 must be a whole number of at least 0"
    assert refusal(read, SPHERE, max_evals=0) == "max_evals = 0 must be a whole number of at least 1"
