package query

import (
	"maps"
	"slices"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
)

// The tests in apptest check real answers against the description.
func TestEveryRouteIsDescribed(t *testing.T) {
	doc, err := openapi3.NewLoader().LoadFromData(description)
	if err == nil {
		err = doc.Validate(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	routes := []string{"/openapi.yaml"}
	for name := range endpoints {
		routes = append(routes, "/"+name)
	}
	slices.Sort(routes)
	if described := slices.Sorted(maps.Keys(doc.Paths.Map())); !slices.Equal(described, routes) {
		t.Errorf("described: %v\nserved:    %v", described, routes)
	}
}
