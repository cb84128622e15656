import { UploadError } from "./errors.ts";
import { type Exchange, jsonOf, send } from "./request.ts";
import { say } from "./texts.ts";

export interface ApplicationOptions {
  url: string | URL;
  headers?: HeadersInit | undefined;
  withCredentials?: boolean | undefined;
  /** Sees the first request. The headers and `withCredentials` that it sets hold for the later ones too. */
  beforeBlobRequest?: ((xhr: XMLHttpRequest) => void) | undefined;
}

interface Call extends Pick<Exchange, "signal" | "extraSeconds"> {
  json?: object;
}

/** The application's upload routes. The caller's headers and the CSRF token are sent from here and nowhere else. */
export class Application {
  readonly url: URL;
  readonly #headers: Headers;
  #withCredentials: boolean;
  #hook: ApplicationOptions["beforeBlobRequest"];

  constructor({ url, headers, withCredentials = false, beforeBlobRequest }: ApplicationOptions) {
    if (!url) throw new TypeError("An upload needs a url: the result of storage.uploadUrl({ model, name }).");
    this.url = new URL(url, globalThis.document?.baseURI ?? location.href);
    this.#headers = new Headers(headers);
    this.#headers.delete("Content-Type");
    this.#withCredentials = withCredentials;
    this.#hook = beforeBlobRequest;
  }

  /** An address below the upload URL, which keeps that URL's query. */
  route(path: string, key?: string): URL {
    const url = new URL(this.url);
    url.pathname = `${url.pathname.replace(/\/$/, "")}/${path}`;
    if (key) url.searchParams.set("key", key);
    return url;
  }

  /** An address that an answer names. */
  resolve(address: unknown): URL {
    return new URL(expectText(address), this.url);
  }

  async call<Answer>(method: string, url: URL, { json, ...rest }: Call = {}): Promise<Answer> {
    const headers = new Headers({ Accept: "application/json", "X-Requested-With": "XMLHttpRequest" });
    const token = globalThis.document?.querySelector<HTMLMetaElement>('meta[name="csrf-token"]')?.content;
    if (token) headers.set("X-CSRF-Token", token);
    if (json) headers.set("Content-Type", "application/json");
    for (const [name, value] of this.#headers) headers.set(name, value);
    const body = json && JSON.stringify(json);
    const prepare = (xhr: XMLHttpRequest): void => this.#prepare(xhr);
    const answer = jsonOf(
      await send({ method, url, headers, body, prepare, unreachable: say("unreachable"), ...rest }),
    );
    if (typeof answer !== "object" || answer === null) throw unexpectedAnswer();
    return answer as Answer;
  }

  #prepare(xhr: XMLHttpRequest): void {
    xhr.withCredentials = this.#withCredentials;
    const hook = this.#hook;
    if (!hook) return;
    this.#hook = undefined;
    const setHeader = xhr.setRequestHeader.bind(xhr);
    xhr.setRequestHeader = (name, value): void => {
      setHeader(name, value);
      this.#headers.set(name, value);
    };
    xhr.responseType = "json";
    hook(xhr);
    Reflect.deleteProperty(xhr, "setRequestHeader");
    this.#withCredentials = xhr.withCredentials;
  }
}

export function expectText(value: unknown): string {
  if (typeof value !== "string" || value === "") throw unexpectedAnswer();
  return value;
}

function unexpectedAnswer(): UploadError {
  return new UploadError("UNEXPECTED_ANSWER", say("unexpected"));
}
