"""A Cura post-processing script that passes the job through gplumb's filters.

Copy it into the `scripts` folder under Help > Show Configuration Folder, restart Cura, and add
"gplumb" under Extensions > Post Processing > Modify G-Code.
"""

import json
import os
import re
import shlex
import subprocess
from typing import List

from ..Script import Script

SETTINGS = {
    "name": "gplumb",
    "key": "Gplumb",
    "metadata": {},
    "version": 2,
    "settings": {
        "pipeline": {
            "label": "Pipeline",
            "description": "Commands joined by |. Give full paths, in quotes if they hold spaces. No shell is used.",
            "type": "str",
            "default_value": "vision-xform | smooth",
        }
    },
}


def commands(pipeline: str) -> List[List[str]]:
    words = shlex.shlex(pipeline, posix=True, punctuation_chars="|")
    words.whitespace_split = True
    # Windows paths have backslashes, and colours have a #.
    words.escape = words.commenters = ""
    found: List[List[str]] = [[]]
    for word in words:
        if word == "|":
            found.append([])
        else:
            found[-1].append(word)
    if not all(found):
        raise ValueError("the pipeline has an empty command")
    return found


def run(pipeline: str, job: str) -> str:
    # Cura's own libraries must not stand in for the system's.
    environment = {name: value for name, value in os.environ.items() if name != "LD_LIBRARY_PATH"}
    data = job.encode("utf-8")
    for command in commands(pipeline):
        done = subprocess.run(command, input=data, capture_output=True, env=environment)
        if done.returncode != 0:
            raise RuntimeError(done.stderr.decode("utf-8", "replace") or f"{command[0]} failed")
        data = done.stdout
    return data.decode("utf-8")


def refusal(reason: str) -> str:
    """G-code that moves and heats nothing, and says why."""
    text = " ".join(reason.split())
    shown = re.sub(r"[^A-Za-z0-9 .,:-]", "", text.split("error: ")[-1])[:60]
    return f"; gplumb refused this job, so this file prints nothing.\n;gplumb:abort {text}\nM117 gplumb: {shown}\n"


class Gplumb(Script):
    def getSettingDataString(self) -> str:
        return json.dumps(SETTINGS)

    def execute(self, data: List[str]) -> List[str]:
        # After an exception Cura would export the job as it was, to print in the wrong place.
        try:
            result = run(self.getSettingValueByKey("pipeline"), "".join(data))
        except Exception as error:
            return [refusal(str(error))]
        # Later scripts expect a piece for each layer.
        return re.split(r"(?m)^(?=;LAYER:)", result)
