import type { NextConfig } from "next";

export default {
  basePath: process.env.BASE_PATH,
  // A server action takes 1 MB by default.
  experimental: { serverActions: { bodySizeLimit: "11mb" } },
} satisfies NextConfig;
