// Package appv is the catalog's appv section: which packages each App-V client gets.
package appv

import "github.com/rollcall-telemetry/rollcall/internal/catalog/yamlfile"

// Section is the appv section.
type Section struct{}

// Read returns nil if the catalog has no such section. Its errors go to node's document.
func Read(node yamlfile.Node, _ *yamlfile.Files) *Section {
	if !node.Written() {
		return nil
	}
	return &Section{}
}
