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
//
// # How a run works
//
// A day is divided into ticks (calendar.go). At each tick the server's clock is
// set, and a pool of workers wakes the machines that are due (run.go,
// schedule.go). A machine composes a message (checks.go, updates.go, appv.go),
// which is written in its client's format (wire*.go) and sent through a network
// that may lose or repeat it (network.go). Whatever the server accepts is
// recorded in the Truth (truth*.go).
//
// Each machine has its own random generator, so the order in which workers run
// does not matter. The order of one machine's draws does: adding, removing or
// moving a draw changes all its later requests. That includes a draw that a
// && or || skips.
package fleet
