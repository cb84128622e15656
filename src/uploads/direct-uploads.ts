import type { SignedIds } from "../urls/signed-ids.ts";
import { Completion } from "./completion.ts";
import { UploadLinks } from "./links.ts";
import { MultipartUploads } from "./multipart.ts";
import { Receiver } from "./receiver.ts";
import { Starter } from "./starter.ts";
import type { Targets } from "./targets.ts";

/** The steps of a direct upload, which the routes of every protocol are made of. */
export interface DirectUploads {
  targets: Targets;
  signedIds: SignedIds;
  links: UploadLinks;
  starter: Starter;
  receiver: Receiver;
  multipart: MultipartUploads;
  completion: Completion;
}

type PartsOf<Step extends new (parts: never) => unknown> = ConstructorParameters<Step>[0];
type Parts = Omit<
  PartsOf<typeof UploadLinks> & PartsOf<typeof Starter> & PartsOf<typeof Completion> & PartsOf<typeof Receiver>,
  "links" | "completion"
>;

export function createDirectUploads(given: Parts): DirectUploads {
  const parts = { ...given, links: new UploadLinks(given), completion: new Completion(given) };
  const { targets, signedIds, links, completion } = parts;
  return {
    ...{ targets, signedIds, links, completion },
    ...{ starter: new Starter(parts), receiver: new Receiver(parts), multipart: new MultipartUploads(parts) },
  };
}
