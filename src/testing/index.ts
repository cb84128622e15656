export { type ServiceCheck, type ServiceCheckOptions, serviceChecks } from "./conformance/index.ts";
