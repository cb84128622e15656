import type { Attacher } from "../attachments/attacher.ts";
import type { Declarations } from "../attachments/declarations.ts";
import type { Linker } from "../attachments/linker.ts";
import type { Analysis } from "../blobs/analysis.ts";
import type { Purger } from "../blobs/purger.ts";
import type { BlobReader } from "../blobs/reader.ts";
import type { StoredBlob } from "../contracts/objects.ts";
import type { Repository } from "../contracts/repository.ts";
import type { Renderer } from "../representations/renderer.ts";
import type { Representations } from "../representations/representations.ts";
import type { Variations } from "../representations/variation.ts";
import type { ServiceUrls } from "../urls/service-urls.ts";
import type { SignedIds } from "../urls/signed-ids.ts";
import type { UrlBuilder } from "../urls/url-builder.ts";

/** The parts that the objects which users hold hand their work to. */
export interface Backing {
  repository: Repository;
  declarations: Declarations;
  attacher: Attacher;
  linker: Linker;
  reader: BlobReader;
  analysis: Analysis;
  purger: Purger;
  variations: Variations;
  renderer: Renderer;
  representations: Representations;
  urls: UrlBuilder;
  serviceUrls: ServiceUrls;
  signedIds: SignedIds;
  /** The configured host for a blob's URLs. A ZIP has no blob. */
  hostOf(blob?: StoredBlob): string | undefined;
}
