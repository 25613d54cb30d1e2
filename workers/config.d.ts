/** gatehouse.yaml, checked and compiled to JSON before the Worker is built. */
declare module "gatehouse:config" {
  // biome-ignore lint/plugin: an ambient module can name a relative path in no other way.
  const config: import("../shared/config/schema.ts").Config;
  export default config;
}
