export default {
  // Otherwise a lock file in a folder above can become the root.
  turbopack: { root: import.meta.dirname },
  // Otherwise the build can look up advisories and newer versions.
  experimental: { agentUpgrade: false },
};
