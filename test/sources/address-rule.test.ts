import { expect, test } from "vitest";
import { isAllowedHost, isPublicAddress } from "../../src/blobs/address-rule.ts";

// Pure functions only: nothing here opens a connection or looks up a name.

const PRIVATE = [
  ...["0.0.0.0", "0.1.2.3", "127.0.0.1", "127.255.0.9", "10.0.0.1", "172.16.0.1", "172.31.255.255", "192.168.1.1"],
  ...["169.254.0.1", "100.64.0.1", "192.0.0.1", "198.18.0.1", "224.0.0.1", "240.0.0.1", "255.255.255.255"],
  "168.63.129.16",
];
const PUBLIC = ["1.2.3.4", "172.15.255.255", "172.32.0.0", "100.128.0.1", "169.255.0.1", "223.255.255.255"];

test.each([
  ["IPv4", ""],
  ["IPv4-mapped", "::ffff:"],
  ["NAT64", "64:ff9b::"],
])("an %s address is public only outside the special ranges", (_, prefix) => {
  expect([...PRIVATE, ...PUBLIC].filter((address) => isPublicAddress(prefix + address))).toEqual(PUBLIC);
});

test("of IPv6, only global unicast is public", () => {
  const others = [
    ...[
      "::",
      "::1",
      "fe80::1",
      "fe80::1%eth0",
      "fc00::1",
      "fd12::1",
      "fec0::1",
      "ff02::1",
      "::ffff:7f00:1",
      "::1.2.3.4",
    ],
    ...["64:ff9b::a00:1", "64:ff9b:1::102:304", "::ffff:0:a00:1", "2002:7f00:1::", "2001::1", "2001:db8::1"],
    ...["", "localhost", "127.1", "0x7f000001"],
  ];
  const global = ["2606:4700::1", "2A00:1450::E"];
  expect([...others, ...global].filter(isPublicAddress)).toEqual(global);
});

test.each([
  ["http://files.test/a", "FILES.test", true],
  ["http://files.test:9000/a", "files.test", true],
  ["http://files.test:9000/a", "files.test:9000", true],
  ["https://files.test/a", "files.test:443", true],
  ["http://[::1]:9000/a", "::1", true],
  ["http://[::1]:9000/a", "[::1]:9000", true],
  ["http://files.test:9001/a", "files.test:9000", false],
  ["http://other.files.test/a", "files.test", false],
  ["http://files.test.other.test/a", "files.test", false],
  ["http://files.test@other.test/a", "files.test", false],
  ["http://files.test/a", "", false],
])("for %s, allowHosts of %j says %s", (url, entry, allowed) => {
  expect(isAllowedHost(new URL(url), [entry])).toBe(allowed);
});
