// Where answers come from: the server, or in a report the data inside the file. Both take the
// API's routes, so the views need not know which.

import { byId } from "../dom.js";
import { openReport } from "./report.js";
import * as server from "./server.js";

export const isReport = "report" in document.body.dataset;

// A file that was cut short may lack its data altogether.
const report = isReport && openReport(byId("report-data")?.textContent ?? "");

export const ask = report ? async (route, parameters = {}) => (await report).ask(route, parameters) : server.ask;

// In a path, a browser would rewrite the ids "." and "..", so ids go in the query.
export const askAbout = (user, route = "", parameters = {}) => ask(`users/-${route}`, { user, ...parameters });
