const uploader = document.querySelector("attached-upload");
const problem = document.querySelector("#problem");
let queue = Promise.resolve();

/** Posts a form and shows the page that follows, without a reload that would stop other uploads. */
function post(body, action) {
  queue = queue
    .then(async () => {
      const response = await fetch(action ?? location.pathname, { method: "POST", body: new URLSearchParams(body) });
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      if (!response.ok) throw new Error(page.querySelector("#view p")?.textContent ?? page.body.textContent);
      document.querySelector("#view").replaceWith(page.querySelector("#view"));
      document.title = page.title;
      problem.textContent = "";
      if (response.url !== location.href) history.pushState(null, "", response.url);
    })
    .catch((error) => {
      problem.textContent = error.message;
    });
}

// The first file makes a share. Later ones find its word in the address bar, and join it.
uploader?.addEventListener("attached-upload:done", ({ detail }) => {
  post({ add: detail.signedId });
  uploader.files = [];
});

document.addEventListener("submit", (event) => {
  event.preventDefault();
  post(new FormData(event.target, event.submitter), event.target.action);
});

document.addEventListener("click", async ({ target }) => {
  if (!target.dataset.copy) return;
  await navigator.clipboard.writeText(target.dataset.copy);
  target.textContent = "Copied";
});

// A damaged or encrypted file has no preview.
document.addEventListener("error", ({ target }) => target.matches(".picture img") && target.remove(), true);
addEventListener("popstate", () => location.reload());
