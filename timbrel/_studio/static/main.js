// Starts the page, or says why it cannot.

import { complain } from "./notices.js";

import("./page.js").catch((error) => complain(`The page could not start. ${error.message}`));
