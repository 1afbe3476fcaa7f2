// Command apifields lists the fields of internal types that other programs can reach through exported structs.
//
// Another program cannot name the type of ingest.Config.Kafka, which is internal, but it can set Kafka.Brokers.
// apidiff does not look inside such a type, so .ci/api compares this list with the released one. A line is a path of
// field names and a type. It does not name the internal types, so they are free to move.
//
// Usage, in the root of a module:
//
//	apifields PACKAGE...
package main

import (
	"bytes"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
)

func main() {
	packages := importer.ForCompiler(token.NewFileSet(), "gc", openExportData)
	for _, path := range os.Args[1:] {
		pkg, err := packages.Import(path)
		if err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		for _, line := range internalFields(pkg) {
			fmt.Println(line)
		}
	}
}

// openExportData compiles a package, and opens the file in which the compiler describes its types.
func openExportData(path string) (io.ReadCloser, error) {
	list := exec.Command("go", "list", "-export", "-f", "{{.Export}}", path)
	list.Stderr = os.Stderr
	file, err := list.Output()
	if err != nil {
		return nil, err
	}
	return os.Open(string(bytes.TrimSpace(file)))
}

// internalFields returns lines such as "ingest.Config.Kafka.Brokers []string".
func internalFields(pkg *types.Package) []string {
	var lines []string
	for _, name := range pkg.Scope().Names() {
		if !token.IsExported(name) {
			continue
		}
		for _, field := range exportedFields(pkg.Scope().Lookup(name).Type()) {
			lines = append(lines, fieldsInside(pkg.Name()+"."+name+"."+field.Name(), field.Type(), nil)...)
		}
	}
	return lines
}

// fieldsInside describes the value at path, and its fields, if its type is internal.
// The types that enclose it end the descent into a recursive type.
func fieldsInside(path string, typ types.Type, enclosing []*types.Named) []string {
	named := internalType(typ)
	if named == nil || slices.Contains(enclosing, named) {
		return nil
	}
	lines := []string{path + " " + describe(typ)}
	for _, field := range exportedFields(named) {
		fieldPath := path + "." + field.Name()
		if internalType(field.Type()) == nil {
			lines = append(lines, fieldPath+" "+describe(field.Type()))
		}
		lines = append(lines, fieldsInside(fieldPath, field.Type(), append(enclosing, named))...)
	}
	return lines
}

func exportedFields(typ types.Type) []*types.Var {
	structure, isStruct := typ.Underlying().(*types.Struct)
	if !isStruct {
		return nil
	}
	isUnexported := func(field *types.Var) bool { return !field.Exported() }
	return slices.DeleteFunc(slices.Collect(structure.Fields()), isUnexported)
}

// internalType returns the internal type that typ is, points to or contains as elements. It returns nil for others.
func internalType(typ types.Type) *types.Named {
	switch typ := types.Unalias(typ).(type) {
	case *types.Named:
		if pkg := typ.Obj().Pkg(); pkg != nil && strings.Contains(pkg.Path(), "/internal/") {
			return typ
		}
	case interface{ Elem() types.Type }:
		return internalType(typ.Elem())
	}
	return nil
}

// describe spells a type, with what an internal type is made of in place of its name.
func describe(typ types.Type) string {
	text := types.TypeString(typ, nil)
	named := internalType(typ)
	if named == nil {
		return text
	}
	shape := "struct"
	if _, isStruct := named.Underlying().(*types.Struct); !isStruct {
		shape = types.TypeString(named.Underlying(), func(*types.Package) string { return "" })
	}
	return strings.Replace(text, types.TypeString(named, nil), shape, 1)
}
