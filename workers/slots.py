"""Slots for each queue, so that one kind of work cannot fill a worker."""

from typing import Any

from celery.bootsteps import StartStopStep
from kombu.common import ignore_errors


class QueueSlots(StartStopStep):  # type: ignore[misc]
    """Celery has one prefetch limit for each channel, so each queue is consumed on a channel of its own.

    What a worker has no slot for stays in Redis, for the others. The channels close with the connection.
    """

    requires = ("celery.worker.consumer.tasks:Tasks",)

    def start(self, consumer: Any) -> None:
        slots, queues = consumer.app.executor.slots, []
        for queue in consumer.task_consumer.queues:
            channel = consumer.connection.channel()
            channel.basic_qos(0, slots.get(queue.name, 1), False)
            queues.append(queue.bind(channel))
        consumer.task_consumer.queues = queues

    def stop(self, consumer: Any) -> None:
        """Celery cancels only on its own channel. A message that came on another would find the pool shut down."""
        for queue in consumer.task_consumer.queues if consumer.task_consumer else ():
            for tag in list(queue.channel._consumers):
                ignore_errors(consumer, queue.channel.basic_cancel, tag)

    shutdown = stop
