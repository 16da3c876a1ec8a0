"""A user who does what the messages say, and nothing else."""

import argparse
import ast
import re
import shlex
import warnings

import zoo
from zoo.cli.data_options import add_data_arguments, load_data
from zoo.reading.options import setting

POPULATION = 10_000_000
_ADVICE = re.compile(r"\b([a-z_]+)=(True|False|[\d.]+|'[^']*'|\[.*?\]|\{.*?\}) \((--.*?)\)")


def advice(message):
    """Each setting that a message names: its keyword, its value and its flags."""
    return [
        (key, ast.literal_eval(value), shlex.split(flags))
        for key, value, flags in _ADVICE.findall(message)
    ]


def load(path, *flags):
    parser = argparse.ArgumentParser()
    add_data_arguments(parser)
    return load_data(parser.parse_args([str(path), f"--population={POPULATION}", *flags])).data


def attempt(read, *words, **options):
    """The data, and the warnings that came with them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", zoo.ZooWarning)
        data = read(*words, **options)
    return data, [str(one.message) for one in caught]


def follow(path, answer=None, **options):
    """Take the first advice of each refusal, or the one whose flags hold `answer`.

    A warning that people may be counted twice is obeyed too. It returns the data and the warnings,
    having checked that the flags of the messages give the same as their keywords.
    """
    flags = {key: advice(setting(key, x))[0][2] for key, x in options.items()}
    for _ in range(6):
        try:
            data, warned = attempt(zoo.read, path, population=POPULATION, **options)
        except zoo.InputError as error:
            message = str(error)
        else:
            message = next((text for text in warned if "counts people twice" in text), None)
            if message is None:
                typed, _ = attempt(load, path, *(x for words in flags.values() for x in words))
                assert typed.frame.equals(data.frame)
                return data, warned
        offered = advice(message)
        assert offered, f"No way on from: {message}"
        key, options[key], flags[key] = next(
            (one for one in offered if answer and answer in " ".join(one[2])), offered[0]
        )
    raise AssertionError(f"The messages go round in circles: {message}")
