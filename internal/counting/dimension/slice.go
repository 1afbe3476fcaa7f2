package dimension

import (
	"slices"
	"strings"
)

// Slice is a set of at most two dimensions by which an aggregate keeps its counts.
//
// To keep counts by all dimensions at once would take nearly a row for each client. So an aggregate counts
// everything once in each of its slices. Its column slice names the dimensions, and the columns value and value2
// hold their values. A query that no slice covers has to read the rows, which is slower, and they expire.
type Slice []ID

// ValueColumns are the columns of an aggregate that hold the values of a slice's dimensions, in order.
var ValueColumns = [2]string{"value", "value2"}

// Slices lists every slice, narrowest first: the totals, each dimension that has OwnSlice, and CheckSlices.
var Slices = allSlices()

// CheckSlices are the slices by which update checks are kept. There are few, because nearly every request has a
// check. They are the last of Slices.
var CheckSlices = []Slice{{Version, Platform}}

func allSlices() []Slice {
	totals := Slice{}
	all := []Slice{totals}
	for id := range Count {
		if id.Declaration().Storage == OwnSlice {
			all = append(all, Slice{id})
		}
	}
	return append(all, CheckSlices...)
}

// Name returns what the aggregates' column slice holds for s.
func (s Slice) Name() string {
	names := make([]string, len(s))
	for i, id := range s {
		names[i] = id.String()
	}
	return strings.Join(names, ",")
}

// Index returns the position of s in Slices, or -1.
func (s Slice) Index() int {
	return slices.IndexFunc(Slices, func(other Slice) bool { return slices.Equal(s, other) })
}

// Expressions returns, by name, the SQL that reads each dimension from an aggregate's rows of this slice.
// It leaves out the dimensions that are InEveryKey, which have columns of their own.
func (s Slice) Expressions() map[string]string {
	expressions := map[string]string{}
	for i, id := range s {
		expressions[id.String()] = ValueColumns[i]
		for _, other := range declarations {
			if other.Storage == Derived && other.DerivedFrom == id {
				expressions[other.Name] = other.DeriveSQL(ValueColumns[i])
			}
		}
	}
	return expressions
}

// Covers reports whether all of ids can be read from the slice.
func (s Slice) Covers(ids []ID) bool {
	for _, id := range ids {
		declared := id.Declaration()
		if declared.Storage == InEveryKey {
			continue
		}
		if declared.Storage == Derived {
			id = declared.DerivedFrom
		}
		if !slices.Contains(s, id) {
			return false
		}
	}
	return true
}

// Covering returns the narrowest slice from which all of ids can be read.
func Covering(ids []ID) (Slice, bool) {
	for _, slice := range Slices {
		if slice.Covers(ids) {
			return slice, true
		}
	}
	return nil, false
}
