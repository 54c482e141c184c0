// Talk to the server, and show its complaints beside the fields that they are about.
"use strict";

const token = new URLSearchParams(location.search).get("token");
const shownProblems = new Map(); // for each route, where its last complaint stands

function showProblem(route, field, message) {
  clearProblem(route);
  const place = byId(`problem-${field}`) ?? byId("problem-page");
  place.textContent = message;
  place.closest("details")?.setAttribute("open", "");
  describedBy(place)?.setAttribute("aria-invalid", "true");
  shownProblems.set(route, place);
}

function clearProblem(route) {
  const place = shownProblems.get(route);
  if (!shownProblems.delete(route)) return;
  place.textContent = "";
  describedBy(place)?.removeAttribute("aria-invalid");
}

const describedBy = (place) => document.querySelector(`[aria-describedby="${place.id}"]`);

/** Post a form. Return the answer, or null after showing what was wrong. */
async function ask(route, body) {
  let answer;
  try {
    const response = await fetch(`api/${route}?token=${encodeURIComponent(token)}`, { method: "POST", body });
    answer = await response.json();
  } catch {
    answer = { error: "emrot does not answer. Is 'emrot demo' still running?" };
  }
  if (answer.error) showProblem(route, answer.field, answer.error);
  else clearProblem(route);
  return answer.error ? null : answer;
}

/** Run a job one call at a time. Calls that arrive meanwhile become one more run. */
function coalesced(job) {
  let running = null;
  let again = false;
  return () => {
    again = true;
    running ??= (async () => {
      try {
        while (again) {
          again = false;
          await job();
        }
      } finally {
        running = null;
      }
    })();
    return running;
  };
}
