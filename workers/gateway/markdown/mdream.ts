// mdream, on a WebAssembly instance that can be replaced. Its own entry keeps one instance for good, although a trap
// leaves an instance's stack and heap as they were, and an instance's memory never shrinks.
// After an upgrade, run test/unit/markdown/converter.test.ts. package-lock.json leaves out mdream's unused native add-ons.
// @ts-expect-error The package types the file as its exports, but workerd imports it as a compiled module.
import compiled from "mdream/wasm/mdream_edge_bg.wasm";
// By path, since the package does not export the one build of its bindings that can be given another instance.
import * as bindings from "../../../node_modules/mdream/wasm-bundler/mdream_edge_bg.js";

/** An isolate has 128 MB for everything. */
const MAX_KEPT_BYTES = 16 * 1024 * 1024;

interface Exports {
  memory: WebAssembly.Memory;
  __wbindgen_start(): void;
}

let instance: Exports | undefined;

function instantiate(): Exports {
  const imports = { "./mdream_edge_bg.js": bindings };
  const exports = new WebAssembly.Instance(compiled, imports).exports as unknown as Exports;
  bindings.__wbg_set_wasm(exports);
  exports.__wbindgen_start();
  return exports;
}

function discard({ memory }: Exports): void {
  // This detaches the buffer, which makes the bindings drop their views of it.
  memory.grow(0);
  bindings.__wbg_set_wasm(undefined);
  instance = undefined;
}

export function htmlToMarkdown(html: string): string {
  instance ??= instantiate();
  const used = instance;
  let isSound = false;
  try {
    const markdown = bindings.htmlToMarkdown(html, undefined);
    isSound = true;
    return markdown;
  } finally {
    if (!isSound || used.memory.buffer.byteLength > MAX_KEPT_BYTES) discard(used);
  }
}
