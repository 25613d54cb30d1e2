// What follows an error anywhere in the console: its form again, or else a page with a way back.
import type { Context } from "../../authority/api/context.ts";
import type { Endpoint } from "../../authority/api/endpoint.ts";
import { ApiError, ERROR_STATUS } from "../../authority/api/errors.ts";
import { errorPage } from "../../authority/pages/message.tsx";
import { atConsole, consoleUrl } from "../address.ts";
import { refilled, rememberedForm } from "./refill.ts";

export interface FormTarget extends Endpoint {
  /** The path of the page that holds the form, if that is not this endpoint's own. */
  formPath?: string;
}

/** Whether the error lies in what was typed, so that nothing was done and the form may be sent again. */
export function isMistake(error: unknown): error is ApiError {
  return error instanceof ApiError && ["BAD_REQUEST", "CONFLICT"].includes(error.code);
}

async function formAgain(
  page: Endpoint,
  context: Context,
  params: Record<string, string>,
  error: ApiError,
): Promise<Response | undefined> {
  const { method, url, headers } = context.request;
  const { origin, pathname, searchParams } = new URL(url);
  const typed = method === "POST" ? rememberedForm(context.request) : searchParams;
  if (!typed?.size) return undefined;
  // A POST's query names its subject, whereas a GET's is the input that was refused.
  const request = new Request(method === "POST" ? url : origin + pathname, { headers });
  // If the page fails too, the first error is the one to report.
  const blank = await page.run({ ...context, request }, params).catch(() => undefined);
  if (blank?.status !== 200) return undefined;
  return refilled(blank, { action: pathname, typed, error }, ERROR_STATUS[error.code]);
}

/** None on a host where the console does not answer, which must not learn its address. */
function waysBack(context: Context): Record<string, string> {
  try {
    const home = consoleUrl(atConsole(context));
    const from = context.request.headers.get("referer") ?? "";
    const isEarlierPage = from.startsWith(`${home}/`) && !from.startsWith(`${home}/sign-`);
    return { ...(isEarlierPage && { "Go back": from }), "Open the console": home };
  } catch (error) {
    if (error instanceof ApiError) return {};
    throw error;
  }
}

export function withRecovery(endpoints: readonly FormTarget[]): Endpoint[] {
  const pages = endpoints.filter(({ method, mediaType }) => method === "GET" && mediaType === "text/html");
  return endpoints.map(({ formPath, ...target }) => {
    const page = pages.find(({ path }) => path === (formPath ?? target.path));
    return {
      ...target,
      run: (context, params) =>
        target.run(context, params).catch(async (error: unknown) => {
          const form = page && isMistake(error) && (await formAgain(page, context, params, error));
          if (form) return form;
          // A script that fetches an export gets the API's JSON.
          const isRead =
            target.mediaType === "text/html" || context.request.headers.get("accept")?.includes("text/html");
          if (!isRead) throw error;
          return errorPage(context, error, waysBack(context));
        }),
    };
  });
}
