// The form of `authority.signIn.passwords`, and its answer.

import type { Passwords } from "../../../shared/config/passwords.ts";
import { newSecret } from "../../../shared/crypto/ids.ts";
import { secondsUntil } from "../../../shared/limits/limits.ts";
import type { Context } from "../api/context.ts";
import { anyone } from "../api/credentials.ts";
import { endpoint } from "../api/endpoint.ts";
import { ApiError } from "../api/errors.ts";
import { Card, Notice } from "../pages/components.tsx";
import { readCookie, setCookie } from "../pages/cookies.ts";
import {
  FORM_LIFETIME_SECONDS,
  formToken,
  readForm,
  requireFormToken,
  requireSameOrigin,
  seeOther,
} from "../pages/forms.ts";
import { pageResponse } from "../pages/layout.tsx";
import { passwordFormUrl, requireStrongPasswords, tryPassword } from "./passwords.ts";
import { returnAddress, wayBack } from "./person.tsx";

const errors = {
  NOT_FOUND: "This site does not sign in with passwords.",
  SERVICE_UNAVAILABLE: "A password in the configuration is too short.",
};

function passwordsInForce({ config }: Context): Passwords {
  const passwords = config.authority.signIn?.passwords;
  if (!passwords) throw new ApiError("NOT_FOUND", errors.NOT_FOUND);
  requireStrongPasswords(passwords);
  return passwords;
}

/** Nothing that was typed is sent back, since a name may be a password in the wrong box. */
async function formPage(context: Context, back: string, status = 200, problem?: string): Promise<Response> {
  // The token is tied to this cookie, so a token that someone else fetched is of no use in this browser.
  const browser = readCookie(context, "form")?.match(/^[\w-]{43}$/)?.[0] ?? newSecret();
  setCookie(context, "form", browser, FORM_LIFETIME_SECONDS);
  return pageResponse(
    context,
    // The way back may lead on to an OAuth client.
    { title: problem ? "Not signed in" : "Sign in", status, formTargets: "anywhere" },
    <Card>
      <h1>Sign in</h1>
      {problem && <Notice tone="danger">{problem}</Notice>}
      <form class="stack" method="post" action={passwordFormUrl(context, back)}>
        <input type="hidden" name="token" value={await formToken(context, ["sign-in", browser])} />
        <label class="field">
          Name
          <input type="text" name="name" autocomplete="username" autocapitalize="none" spellcheck={false} required />
        </label>
        <label class="field">
          Password
          <input type="password" name="password" autocomplete="current-password" required />
        </label>
        <button type="submit" class="button solid">
          Sign in
        </button>
      </form>
      <p class="muted small">
        Signing in gives no app any access. If you have lost your password, ask whoever runs this site for a new one.
      </p>
    </Card>,
  );
}

const show = endpoint({
  method: "GET",
  path: "/sign-in/password",
  summary: "Ask a visitor for their name and password",
  credential: anyone,
  query: wayBack,
  status: 200,
  errors,
  handle(call) {
    passwordsInForce(call);
    returnAddress(call, call.query.back);
    return formPage(call, call.query.back);
  },
});

const submit = endpoint({
  method: "POST",
  path: "/sign-in/password",
  summary: "Exchange a name and a password for a session",
  credential: anyone,
  query: wayBack,
  status: 303,
  errors: {
    ...errors,
    UNAUTHORIZED: "The name or the password is wrong.",
    FORBIDDEN: "The form did not come from one of these pages.",
  },
  async handle(call) {
    const passwords = passwordsInForce(call);
    const { back } = call.query;
    const address = returnAddress(call, back);
    requireSameOrigin(call);
    const form = await readForm(call);
    const browser = readCookie(call, "form");
    if (!browser) return formPage(call, back, 403, "The page was out of date, or cookies are blocked. Try again.");
    await requireFormToken(call, form, ["sign-in", browser]);

    const { isSignedIn, retryAt } = await tryPassword(
      call,
      passwords,
      form.get("name") ?? "",
      form.get("password") ?? "",
    );
    if (isSignedIn) return seeOther(address.href);
    if (retryAt === undefined) return formPage(call, back, 401, "The name or the password is wrong.");
    const seconds = secondsUntil(retryAt, Date.now());
    call.responseHeaders.set("Retry-After", String(seconds));
    const wait = seconds > 60 ? `${Math.ceil(seconds / 60)} minutes` : "a minute";
    return formPage(call, back, 429, `There have been too many wrong attempts. Try again in ${wait}.`);
  },
});

export const passwordEndpoints = [show, submit];
