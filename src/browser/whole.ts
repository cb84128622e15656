import { expectText } from "./application.ts";
import { isRefusal } from "./errors.ts";
import { retrying } from "./retry.ts";
import { type BlobAttributes, secondsToComplete, store, type Transfer, withConnection } from "./transfer.ts";

interface Created extends BlobAttributes {
  direct_upload?: { url?: string; headers?: Record<string, string>; complete_url?: string };
}

/** Uploads a file with one `PUT`. */
export async function uploadWhole(transfer: Transfer): Promise<BlobAttributes> {
  const { application, signal, retries } = transfer;
  const { direct_upload: target, ...blob } = await withConnection(signal, () => createAndStore(transfer));
  if (!target?.complete_url) return blob;
  const url = application.resolve(target.complete_url);
  const call = { json: {}, signal, extraSeconds: secondsToComplete(transfer) };
  const completed = await retrying(retries, signal, () => application.call<BlobAttributes>("POST", url, call));
  return { ...blob, ...completed, signed_id: expectText(completed.signed_id) };
}

async function createAndStore(transfer: Transfer, renewals = 2): Promise<Created> {
  const { file, announced, application, signal, retries, report } = transfer;
  const call = { json: { blob: announced, completes: true }, signal };
  const created = await retrying(retries, signal, () => application.call<Created>("POST", application.url, call));
  expectText(created.signed_id);
  const target = { url: application.resolve(created.direct_upload?.url), headers: created.direct_upload?.headers };
  try {
    // A slice has no type, so the browser adds no Content-Type of its own.
    await retrying(retries, signal, () => store(transfer, target, file.slice(), report));
  } catch (error) {
    // The URL may have expired while the connection was away.
    if (renewals > 0 && isRefusal(error, 403, 404, 410)) return createAndStore(transfer, renewals - 1);
    throw error;
  }
  return created;
}
