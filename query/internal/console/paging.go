package console

import (
	"net/url"
	"strconv"
)

// A table shows its first rows, and more on request. Its CSV has them all.
const (
	fewRows  = 8
	manyRows = 200
)

// visibleRows returns the rows that a panel has room for, and links to the rest.
func visibleRows[Row any](s pageState, p *panel, rows []Row, few int) []Row {
	switch {
	case len(rows) <= few:
		return rows
	case s.option("all") != p.ID:
		p.More = []link{{Text: "Show all " + formatInt(len(rows)), URL: s.with("all", p.ID).urlAt(p.ID)}}
		if len(rows) > manyRows {
			p.More[0].Text = "Show more"
		}
		return rows[:few]
	case len(rows) > manyRows:
		p.note("These are the first " + formatInt(manyRows) + " rows. The CSV has the rest.")
	}
	p.More = []link{{Text: "Show fewer", URL: s.without("all").urlAt(p.ID)}}
	return rows[:min(len(rows), manyRows)]
}

// pageRows is the length of a page of a list that can be searched.
const pageRows = 25

// searchBox adds the box whose text is the option "search".
func (b *pageBuilder) searchBox(label string) {
	b.page.Search = &search{form: b.form("search", "offset"), Label: label, Value: b.option("search")}
}

// pagedAPIParams is apiParams for the current page of a list that can be searched.
func (s pageState) pagedAPIParams(more ...string) url.Values {
	return s.apiParams(append(more, "q",
		s.option("search"), "offset", s.option("offset"), "limit", strconv.Itoa(pageRows))...)
}

// addPager says which of a list's rows a panel shows, and links to the pages beside it.
func (p *panel) addPager(s pageState, total int64) {
	first, _ := strconv.Atoi(s.option("offset")) // The query has checked it.
	last := first + len(p.Table.Rows)
	at := func(offset int) string {
		if offset <= 0 {
			return s.without("offset").url()
		}
		return s.with("offset", strconv.Itoa(offset)).url()
	}
	if first > 0 {
		p.More = append(p.More, link{Text: "← Previous", URL: at(first - pageRows)})
	}
	if int64(last) < total {
		p.More = append(p.More, link{Text: "Next →", URL: at(last)})
	}
	if last == first && total > 0 {
		p.Empty = "The list ends before this page."
	}
	p.note(formatInt(first+1) + "–" + formatInt(last) + " of " + formatInt(total) + ".")
}
