import type { PutOptions, Service } from "../../src/contracts/service.ts";
import { checksumOn } from "../shared/body.ts";
import { fileNotFound, type Identity } from "../shared/failures.ts";
import { type Members, onEach } from "./members.ts";

/** A file that is there already is read to be sure: it may be left from an earlier blob with the same key. */
async function holds(service: Service, key: string, { byteSize, checksum }: PutOptions): Promise<boolean> {
  const info = await service.stat(key);
  if (!info || info.byteSize !== byteSize) return false;
  return (await checksumOn(service, key)) === checksum;
}

/** Copies the primary's file to each mirror that lacks it. One mirror's failure does not stop the others. */
export async function replicate(self: Identity, members: Members, key: string, options: PutOptions): Promise<void> {
  const [primary, ...mirrors] = members;
  const before = await primary.stat(key);
  if (!before) throw fileNotFound(self, key);
  const checksum = options.checksum ?? (await checksumOn(primary, key));
  const file = { ...options, byteSize: options.byteSize ?? before.byteSize, checksum, exclusive: false };

  const copyTo = async (mirror: Service): Promise<void> => {
    const body = (await primary.get(key)).on("error", () => {});
    await mirror.put(key, body, file).finally(() => body.destroy());
    // A deletion that ran meanwhile may have missed this copy, and the key may even have a new file by now.
    const after = await primary.stat(key);
    if (!after) {
      await mirror.delete(key);
      throw fileNotFound(self, key);
    }
    if (after.byteSize === before.byteSize && after.modifiedAt.getTime() === before.modifiedAt.getTime()) return;
    await replicate(self, [primary, mirror], key, { ...options, byteSize: undefined, checksum: undefined });
  };

  await onEach(members, async (service) => {
    if (mirrors.includes(service) && !(await holds(service, key, file))) await copyTo(service);
    await service.replicate?.(key, file);
  });
}
