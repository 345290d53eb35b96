// This script runs in the browser.

/**
 * Posts the token of a login link, which is in the URL's fragment.
 *
 * With `data-confirm` the person is asked first. A new link that is opened in a tab which already shows
 * the page changes only the fragment, and `data-confirm="on-load"` lets such a link through unasked.
 */
export const LOGIN_LINK_SCRIPT = `
function useLoginLink(isLoading) {
  const form = document.forms.login;
  if (!location.hash) return;
  form.token.value = location.hash.slice(1);
  history.replaceState(null, "", location.pathname);
  document.querySelector("main").hidden = true;
  const { confirm } = form.dataset;
  const mustAsk = confirm === "on-load" ? isLoading : confirm !== undefined;
  if (mustAsk) form.hidden = false;
  else form.submit();
}
addEventListener("hashchange", () => useLoginLink(false));
useLoginLink(true);`;
