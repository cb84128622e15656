import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";

/** The origin of a loopback server that ends with the test. */
export async function serve(handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

export function formOf(...entries) {
  const form = new FormData();
  for (const [name, value] of entries) form.append(name, value);
  return form;
}

export const BOUNDARY = "----FormBoundary7MA4YWxk";
export const MULTIPART = { "content-type": `multipart/form-data; boundary=${BOUNDARY}` };

export function partHead(name, filename = undefined, type = "application/octet-stream") {
  const file = filename === undefined ? "" : `; filename="${filename}"\r\nContent-Type: ${type}`;
  return `--${BOUNDARY}\r\nContent-Disposition: form-data; name="${name}"${file}\r\n\r\n`;
}

/** A body as a browser writes it. A part is `[name, content, filename?, type?]`. */
export function multipart(...parts) {
  const pieces = parts.flatMap(([name, content, ...file]) => [partHead(name, ...file), content, "\r\n"]);
  return Buffer.concat([...pieces, `--${BOUNDARY}--\r\n`].map((piece) => Buffer.from(piece)));
}

/** A web request. A FormData brings its own headers. */
export function requestOf(body, init = {}) {
  const headers = body instanceof FormData || body instanceof URLSearchParams ? {} : MULTIPART;
  return new Request("http://127.0.0.1/", { method: "POST", body, duplex: "half", headers, ...init });
}

/** `start`, then filler for ever. `sent` counts what has been taken. */
export function endless(start = "") {
  const filler = Buffer.alloc(64 * 1024, "x");
  const stream = {
    sent: 0,
    closed: false,
    async *[Symbol.asyncIterator]() {
      try {
        if (start.length > 0) yield Buffer.from(start);
        for (;;) {
          stream.sent += filler.length;
          yield filler;
        }
      } finally {
        stream.closed = true;
      }
    },
  };
  return stream;
}

export const failureOf = (promise) =>
  promise.then(
    () => Promise.reject(new Error("It did not fail.")),
    (error) => error,
  );
