// Package fleet simulates Omaha and App-V clients and keeps its own record of
// what they did, so that a server's counts can be compared with the truth.
//
// It imports nothing else from this module and must stay that way: an oracle
// that shares code with the server shares its mistakes.
//
// Most machines were in the field before day 0. The server has outages, some
// updates roll back at boot, and the operator pauses and replaces releases
// while machines are downloading them.
//
// [Run] drives a seeded fleet against a [Server] and returns the [Truth]. By
// default the fleet does only what the counting rules can count exactly, so any
// difference is a fault in the server. Each thing that the protocols cannot
// count exactly is a [Quirk]. [Traffic] writes the same kinds of request for
// load tests, with no state and no truth.
package fleet
