"""Chains in tests are so short that no worker would be ready in time to take one."""

from concurrent.futures import wait

from zoo.inference import crew


def wait_for_workers(patch):
    """Have every fit start its workers and wait for them. Gives a list of the tasks they get."""
    tasks, offer, submit = [], crew._Share.offer, crew.Worker.submit

    def patient(share, *arguments):
        offer(share, *arguments)
        wait(share._tasks)

    def noted(worker, job, *arguments):
        task = submit(worker, job, *arguments)
        if job is crew._whole:
            tasks.append(task)
        return task

    patch(crew, "_SECONDS_TO_START", -1)
    patch(crew._Share, "offer", patient)
    patch(crew.Worker, "submit", noted)
    return tasks
