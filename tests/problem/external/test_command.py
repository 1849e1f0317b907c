"""External programs, as real processes."""

import contextlib
import json
import math
import re
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

import islands
from islands import Command
from islands.config.file import read_plan

GAIN = {"gain": 0.5}


@pytest.fixture(autouse=True)
def at_home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def sh(script, *arguments, **options):
    return Command(["sh", "-c", script, "sh", *arguments], **options)


def value_in(content, **options):
    Path("text").write_bytes(content)
    return Command(["cat", "text"], stdin=True, **options)(GAIN)


def test_each_value_is_one_literal_argument(tmp_path):
    point = {"text": "a 'b\" $(echo c) {n}", "real": 0.1 + 0.2, "n": 3}
    arguments = ["{text}", "{real}", "-n={n}", "{real:12.5E}", '{"n":{n}}', " {print} ${n}", 7]
    sh(f'printf "%s\\n" "$@" > "{tmp_path}/seen"; echo 0', *arguments)(point)
    expected = [point["text"], "0.30000000000000004", "-n=3", " 3.00000E-01", '{"n":3}', " {print} ${n}", "7"]
    assert Path("seen").read_text().splitlines() == expected


def test_unnamed_variables_keep_their_kinds(tmp_path):
    command = sh(f'echo "$1 $2" $(cat) > "{tmp_path}/seen"; echo 0', "{x0}", "{x1}", stdin=True)
    islands.minimize(command, [(0, 5)] * 2, x0=[3, 2], integrality=[True, False], max_evals=1, n_islands=1, seed=1)
    assert Path("seen").read_text() == "3 2.0 [3, 2.0]\n"


def test_named_variables_are_an_object_on_standard_input(tmp_path):
    sh(f'cat > "{tmp_path}/seen"; echo 0', stdin=True)({"é": "a b", "n": 2})
    assert json.loads(Path("seen").read_text()) == {"é": "a b", "n": 2}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32"])
def test_a_template_keeps_its_encoding_and_line_ends(tmp_path, encoding):
    text = "é {a; b} {}\r\ng = {gain}\rend\n"
    Path("deck.template").write_bytes(text.encode(encoding))
    Path("deck").write_text("left from a trial by hand")
    sh(f'cp "$1" "{tmp_path}/seen"; echo 0', "deck", template="deck.template")(GAIN)
    assert Path("seen").read_bytes() == text.replace("{gain}", "0.5").encode(encoding)


@pytest.mark.parametrize(
    ("content", "value"),
    [
        (b"step 1\n 1.5 \r\n\n \n", 1.5),
        (b"\xff\xfe\x00 10%\r-2", -2),
        (b"1.0D-03", 1e-3),
        (b"1.0-103", 1e-103),
        (b"-.5+100", -5e99),
        (b'log\n{"value": 1, "constraints": [2]}', {"value": 1, "constraints": [2]}),
        (b'{\n "value": 0\n}\n', {"value": 0}),
    ],
)
def test_the_last_line_is_the_value(content, value):
    assert value_in(content) == value


@pytest.mark.parametrize("content", [b"NaN", b"-nan", b" *****", b"+Infinity"])
def test_what_is_not_finite_is_nan(content):
    assert math.isnan(value_in(content))


def test_huge_output_is_searched_to_its_start():
    content = b"f = 1\r\nf = 2D0\r\n" + (b"\xff" + b"noise" * 20 + b"\n") * 30_000 + b"3" + b"\n" * 1_200_000
    assert (value_in(content), value_in(content, pattern=r"^f = (\S+)$")) == (3, 2)


@pytest.mark.parametrize(
    ("script", "options", "message"),
    [
        (
            "echo 1; echo no mesh >&2; exit 3",
            {},
            "(?s)sh -c .* 0.5 ended with exit status 3.*error ends with:\nno mesh",
        ),
        ("kill -9 $$", {}, "signal 9"),
        ("true", {}, "exit status 0, but its standard output is empty"),
        ("echo f = 1", {}, "ends with 'f = 1', which is neither"),
        ("echo 1", {"pattern": "f = (.*)"}, "no match"),
        ("echo f = x", {"pattern": "f = (.*)"}, "'x', which is no number"),
        ("echo 1", {"output": "out", "files": "out"}, "out was not written"),
    ],
)
def test_a_failure_explains_itself(script, options, message):
    Path("out").write_text("1")
    with pytest.raises(ChildProcessError, match=message):
        sh(script, "{gain}", **options)(GAIN)


def test_files_at_home_are_read_but_never_written(write, tmp_path, monkeypatch):
    (tmp_path / "my home/tables").mkdir(parents=True)
    contents = {"my home/a": "1", "b": "20", "my home/tables/c": "300", "my home/out": "old", "my home/log": "old"}
    for name, content in contents.items():
        write(name, content)
    script = 'echo "f = $(($(cat "${1#*=}") + $(cat "$2") + $(cat tables/c))) m" > "$3"; echo "$5" > "$4"'
    write("my home/sim", f"#!/bin/sh\n{script}").chmod(0o755)
    monkeypatch.chdir("my home")
    words = ["./sim", "--in=a", "../b", "out", "log", "{gain}"]
    assert Command(words, files="tables", output="out", pattern=r"f = (\S+)")(GAIN) == 321
    assert {name: (tmp_path / name).read_text() for name in contents} == contents


def test_a_script_finds_the_modules_beside_it(write):
    write("sim.py", "import sys, model; print(model.FACTOR * float(sys.argv[1]))")
    write("model.py", "FACTOR = 4")
    assert Command([sys.executable, "-S", "sim.py", "{gain}"])(GAIN) == 2


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        (Command("./sim {gain}"), {}, "must list the program"),
        (Command(["echo", None]), {}, r"command\[1\]"),
        (Command(["echo", "{gian}"]), {}, r"did you mean \{gain\}"),
        (Command(["echo", "{gain:d}"]), {}, "format does not fit"),
        (Command(["echo", "1"]), {}, "never gets gain"),
        (Command(["echo", "{gain}"], pattern="("), {}, "no regular expression"),
        (Command(["echo", "{gain}"], pattern="(a)(b)"), {}, "several groups"),
        (Command(["echo", "{gain}"], output="../out"), {}, "own folder"),
        (Command(["echo", "{gain}"]), {"vectorized": True}, "vectorized does not apply"),
        (Command(["echo", "{gain}"]), {"args": (1,)}, "args does not apply"),
        (Command(["./absent", "{gain}"]), {}, '^command: there is no program "./absent"'),
    ],
)
def test_mistakes_are_refused_before_any_work(command, options, message):
    with pytest.raises(islands.InputError, match=message):
        islands.minimize(command, {"gain": (0, 1)}, seed=1, **options)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (Command(["./plain", "{x0}"]), "not executable"),
        (Command(["./windows", "{x0}"]), "Windows line ends"),
        (Command(["echo", "{x1}"]), r"did you mean \{x0\}"),
        (Command(["echo"], template="absent"), 'template "absent" cannot be read'),
        (Command(["echo"], template="plain"), "never gets x0"),
        (Command(["echo", "{x0}"], files=["absent"]), "is missing"),
    ],
)
def test_the_program_and_its_files_are_checked(write, command, message):
    write("plain", "echo 1")
    write("windows", "#!/bin/sh\r\necho 1\r\n").chmod(0o755)
    with pytest.raises(islands.InputError, match=message):
        command([0.5])


def test_identity_follows_the_template_and_not_the_place(write, tmp_path):
    def identity(folder, template):
        (tmp_path / folder).mkdir()
        if template:
            write(f"{folder}/deck", template)
        text = f'[problem]\ncommand = ["{tmp_path / folder}/sim"]\ntemplate = "deck"\nbounds = [[0, 1]]'
        return read_plan(write(f"{folder}/run.toml", text))[0].problem.identity()

    assert identity("a", "{x0}") == identity("b", "{x0}") != identity("c", "{x0} 1")
    assert str(tmp_path) not in str(identity("coordinator", None))


def test_a_file_runs_on_two_workers_with_constraints_and_failures(write, tmp_path):
    (tmp_path / "case").mkdir()
    script = """\
        #!/bin/sh
        [ "$1" = 9 ] && { echo diverged >&2; exit 2; }
        [ "$1" = 8 ] && { echo '*****'; exit; }
        echo "{\\"value\\": $1, \\"constraints\\": [$((4 - $1))]}"
        """
    write("case/sim", script).chmod(0o755)
    text = '[problem]\ncommand = ["./sim", "{n}"]\nvariables.n = { low = 0, high = 9, integer = true }'
    text += "\n[topology]\nislands = 2"
    result = islands.run(write("case/run.toml", text), workers=2, seed=1, max_evals=200, sync=True)
    assert (result.x, result.feasible, set(result.failures)) == ({"n": 4}, True, {"raised", "non-finite"})
    kept = Path(re.search("kept as (.*)", result.first_failure)[1])
    assert (kept / "islands.stderr").read_text() == "diverged\n"


def test_a_system_without_worker_processes_runs_a_program_but_refuses_a_timeout(monkeypatch):
    for module in ("processes", "pool"):
        monkeypatch.setattr(f"islands.evaluation.{module}.AVAILABLE", False)
    command = Command(["echo", "{x0}"])
    assert islands.minimize(command, [(1, 2)], x0=[1], max_evals=3, seed=1).fun == 1
    with pytest.raises(islands.InputError, match="need Linux or macOS"):
        islands.minimize(command, [(1, 2)], timeout=60)


def test_a_timeout_ends_the_whole_tree(tmp_path, all_gone):
    script = f'[ "$1" = 0.5 ] && {{ sh -c \'sleep 300 & echo $! $$ $PPID > "{tmp_path}/tree"; wait\'; }}; echo "$1"'
    result = islands.minimize(sh(script, "{x0}"), [(0, 1)], x0=[0.5], timeout=1, max_evals=3, n_islands=1, seed=1)
    assert result.failures == {"timeout": 1}
    tree = []
    for number in Path("tree").read_text().split():
        with contextlib.suppress(psutil.NoSuchProcess):
            tree.append(psutil.Process(int(number)))
    assert all_gone(tree)
