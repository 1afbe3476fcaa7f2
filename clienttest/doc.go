// Package clienttest runs real Omaha clients against the built binary.
//
// Each test starts `rollcall up` on a fresh data folder, lets a client do its work, and then checks that the API shows
// what the client did. The package is a module of its own, so that the clients stay out of the product's go.mod.
package clienttest
