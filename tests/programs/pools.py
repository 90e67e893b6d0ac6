"""Threads, processes, an event loop and a child program, while more than memory is in use."""

import asyncio
import concurrent.futures
import hashlib
import json
import multiprocessing
import subprocess

BLOCKS = [bytes([number]) * (3 << 20) for number in range(10)]


def digest(number):
    return hashlib.md5(BLOCKS[number][::509]).hexdigest()


async def echo(word):
    child = await asyncio.create_subprocess_shell(f"echo {word}", stdout=subprocess.PIPE)
    return (await child.communicate())[0].decode()


async def echoes():
    return await asyncio.gather(*map(echo, ["one", "two"]))


with multiprocessing.get_context("fork").Pool(2) as processes:
    print(json.dumps(processes.map(digest, range(len(BLOCKS)))))
with concurrent.futures.ThreadPoolExecutor(4) as threads:
    print(json.dumps(list(threads.map(digest, range(len(BLOCKS))))))
print(asyncio.run(echoes()))
print(subprocess.run(["sort", "-r"], input="a\nb\n", text=True, capture_output=True).stdout)
