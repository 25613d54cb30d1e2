/** gatehouse.yaml, checked and compiled to JSON before the Worker is built. */
declare module "gatehouse:config" {
  const config: import("../shared/config/schema.ts").Config;
  export default config;
}
