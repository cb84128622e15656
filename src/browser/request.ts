import { UploadError } from "./errors.ts";
import { say } from "./texts.ts";

const STALL_SECONDS = 45;

export interface Exchange {
  method: string;
  url: URL;
  headers: Iterable<[string, string]>;
  body?: Blob | string | undefined;
  signal?: AbortSignal | undefined;
  /** The message for a request that gets no answer. */
  unreachable: string;
  /** How much longer than usual the server may stay silent. */
  extraSeconds?: number | undefined;
  /** Gets the opened request before it is sent. */
  prepare?: ((xhr: XMLHttpRequest) => void) | undefined;
  onSent?: ((bytes: number) => void) | undefined;
}

let answeredWhileOffline = false;

/** Browsers also say "offline" on a machine that still reaches its own server. */
export function isOffline(): boolean {
  return !navigator.onLine && !answeredWhileOffline;
}

/** One request, which resolves with a 2xx answer. It is an XMLHttpRequest because `fetch` reports no progress. */
export function send(exchange: Exchange): Promise<XMLHttpRequest> {
  const { method, url, headers, body, signal, extraSeconds = 0, onSent } = exchange;
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const xhr = new XMLHttpRequest();
    const beganOffline = !navigator.onLine;
    let timer: number | undefined;
    const abort = (): void => xhr.abort();
    const lose = (): void => reject(new UploadError("NETWORK", exchange.unreachable));
    const watch = (): void => {
      clearTimeout(timer);
      timer = setTimeout(
        () => {
          lose();
          abort();
        },
        (STALL_SECONDS + extraSeconds) * 1000,
      );
    };

    xhr.open(method, url);
    for (const [name, value] of headers) xhr.setRequestHeader(name, value);
    exchange.prepare?.(xhr);
    signal?.throwIfAborted();
    if (onSent) {
      xhr.upload.addEventListener("progress", ({ loaded }) => {
        watch();
        onSent(loaded);
      });
    }
    xhr.addEventListener("progress", watch);
    xhr.addEventListener("error", lose);
    xhr.addEventListener("timeout", lose);
    xhr.addEventListener("abort", () =>
      reject(signal?.reason ?? new DOMException("The upload was cancelled.", "AbortError")),
    );
    xhr.addEventListener("load", () => {
      answeredWhileOffline = beganOffline && !navigator.onLine;
      if (xhr.status >= 200 && xhr.status < 300) resolve(xhr);
      else reject(failureOf(xhr));
    });
    xhr.addEventListener("loadend", () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
    });
    signal?.addEventListener("abort", abort);
    xhr.send(body);
    watch();
  });
}

/** `undefined` where the answer is not JSON. */
export function jsonOf(xhr: XMLHttpRequest): unknown {
  try {
    return typeof xhr.response === "string" ? JSON.parse(xhr.response) : xhr.response;
  } catch {
    return undefined;
  }
}

function failureOf(xhr: XMLHttpRequest): UploadError {
  const { status, response } = xhr;
  // S3 reports a connection that went quiet as a 400.
  const mayPass = status >= 500 || status === 408 || status === 429 || /<Code>RequestTimeout</.test(response);
  const { error } = Object(jsonOf(xhr));
  const message = typeof error === "string" && error ? error : say(mayPass ? "failed" : "refused", { status });
  return new UploadError(mayPass ? "SERVER_FAILED" : "REFUSED", message, { status, cause: response });
}
