// Package browser tests the console in Chromium, on the demo's fleet and a real pipeline.
package browser
