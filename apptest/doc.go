// Package apptest tests Rollcall from outside: over HTTP, on the real engines, and mostly as the built binary.
package apptest
