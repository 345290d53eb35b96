import { join } from "node:path";
import { expect, onTestFinished } from "vitest";

export const DESKTOP = { viewport: { width: 800, height: 640 } };
export const PHONE = {
  viewport: { width: 360, height: 700 },
  isMobile: true,
  hasTouch: true,
  colorScheme: "dark",
};

/** Gives a page a virtual authenticator. It fails the test if a script or style is blocked. */
export async function withAuthenticator(page) {
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.message));
  page.on(
    "console",
    (line) => /(?<!the image .*)Content Security Policy/.test(line.text()) && problems.push(line.text()),
  );
  onTestFinished(() => expect(problems).toEqual([]));
  const devtools = await page.context().newCDPSession(page);
  await devtools.send("WebAuthn.enable");
  const { authenticatorId } = await devtools.send("WebAuthn.addVirtualAuthenticator", {
    options: {
      protocol: "ctap2",
      transport: "internal",
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
    },
  });
  const tell = (command, fields) => devtools.send(`WebAuthn.${command}`, { authenticatorId, ...fields });
  return { page, tell, devtools };
}

/** Checks that the page fits its screen. With SCREENSHOTS set to a folder, it also saves a picture there. */
export async function inspect(page, name) {
  const { width } = page.viewportSize();
  expect(await page.evaluate("document.documentElement.scrollWidth")).toBeLessThanOrEqual(width);
  const folder = process.env.SCREENSHOTS;
  if (folder) await page.screenshot({ path: join(folder, `${name}-${width}.png`), fullPage: true });
}

export const pressSignIn = (page) => page.getByRole("button", { name: "Sign in with a passkey" }).click();
