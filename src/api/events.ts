import { channel } from "node:diagnostics_channel";
import { StorageError } from "../contracts/errors.ts";
import type { Emit, StorageEvents } from "../contracts/events.ts";
import type { Logger } from "../contracts/logger.ts";

type Listener = (event: never) => unknown;

const NAMES: readonly (keyof StorageEvents)[] = ["upload", "attach", "analyze", "transform", "purge", "jobFailure"];

/** Tells listeners and diagnostics channels what happened. A listener that fails is logged, and fails nothing else. */
export class Events {
  readonly #logger: Logger;
  readonly #topics = new Map(
    NAMES.map((name) => [name, { channel: channel(`prisma-attached:${name}`), listeners: new Set<Listener>() }]),
  );

  constructor(logger: Logger) {
    this.#logger = logger;
  }

  on(name: keyof StorageEvents, listener: Listener): () => void {
    const listeners = this.#topics.get(name)?.listeners;
    if (!listeners)
      throw new StorageError("INVALID_ARGUMENT", `There is no event "${name}". Use one of: ${NAMES.join(", ")}.`);
    if (typeof listener !== "function")
      throw new StorageError("INVALID_ARGUMENT", `The listener of the ${name} event must be a function.`);
    listeners.add(listener);
    return () => void listeners.delete(listener);
  }

  readonly emit: Emit = (name, event) => {
    const topic = this.#topics.get(name);
    topic?.channel.publish(event);
    for (const listener of [...(topic?.listeners ?? [])]) void this.#tell(name, listener, event as never);
  };

  async #tell(name: string, listener: Listener, event: never): Promise<void> {
    try {
      await listener(event);
    } catch (err) {
      this.#logger.error({ err }, `A listener of the ${name} event failed.`);
    }
  }
}
