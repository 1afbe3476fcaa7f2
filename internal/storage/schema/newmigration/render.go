package main

import (
	"embed"
	"errors"
	"slices"
	"strings"
	"text/template"

	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

//go:embed *.sql.tmpl
var templateFiles embed.FS

// dimensionData is what dimension.sql.tmpl needs.
type dimensionData struct {
	Name string
	// Tables get a column for the dimension.
	Tables []*schema.Table
	// Aggregates get its slice.
	Aggregates []*schema.Table
	// Columns lists the dimensions up to this one. Any later one gets its column from a later migration.
	Columns string
}

func dimensionMigration(id dimension.ID, existing []schema.Migration) (string, error) {
	declared := id.Declaration()
	if declared.Storage == dimension.InEveryKey {
		return "", errors.New("a dimension in every key changes every aggregate: write its migration by hand")
	}
	var columns []string
	for earlier := range id + 1 {
		columns = append(columns, earlier.String())
	}
	data := dimensionData{Name: declared.Name, Columns: strings.Join(columns, ", ")}
	isOwnSlice := func(slice dimension.Slice) bool { return slice.Name() == declared.Name }
	for _, table := range schema.Tables() {
		if !schema.Creates(existing, table.Name) {
			continue
		}
		if table.HasDimensions {
			data.Tables = append(data.Tables, table)
		}
		if table.Sum != nil && slices.ContainsFunc(table.Sum.Slices, isOwnSlice) {
			data.Aggregates = append(data.Aggregates, table)
		}
	}
	return render("dimension.sql.tmpl", data)
}

func aggregateMigration(table *schema.Table) (string, error) {
	if table.Sum.From == nil || len(table.Sum.Slices) == 0 || len(table.Sum.Measures) == 0 {
		return "", errors.New("the table's Sum needs From, Slices and Measures")
	}
	return render("aggregate.sql.tmpl", table)
}

func render[Data any](file string, data Data) (string, error) {
	functions := template.FuncMap{
		"nextOffsets": func() string { return schema.NextOffsets },
		"tieBits":     func() int { return schema.PrecedenceTieBits },
	}
	parsed, err := template.New(file).Funcs(functions).ParseFS(templateFiles, file)
	if err != nil {
		return "", err
	}
	var text strings.Builder
	err = parsed.Execute(&text, data)
	return text.String(), err
}
