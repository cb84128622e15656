export { type ServiceCheck, type ServiceCheckOptions, serviceChecks } from "./conformance/index.ts";
export {
  fixtureFolder,
  type ImageFixtureOptions,
  imageFixture,
  type PdfFixtureOptions,
  pdfFixture,
  textFixture,
} from "./fixtures.ts";
export { type StorageMatchers, storageMatchers } from "./matchers.ts";
export { type Seeds, seedAttachments } from "./seed.ts";
export { clearTestStorage, testStorage } from "./test-storage.ts";
