package chart

import "slices"

// A band's name needs this much of a phone's plot.
const (
	labelHalfWidth Percent = 12
	labelHeight    Percent = 8
)

// Shares stacks series of one length, the first at the bottom, each as its share of their sum.
func Shares(f Frame, series ...Series) *Plot {
	points := len(series[0].Values)
	plot := f.plot(Scale{Step: 0.25, Steps: 4}, points)
	finished := points // Labels keep clear of the unfinished point.
	if f.Unfinished {
		finished--
	}
	totals := make([]float64, points)
	for _, s := range series {
		for i, value := range s.Values {
			totals[i] += value
		}
	}
	stacked := make([]float64, points) // the sum of the series drawn so far
	topEdge := func() []Point {
		edge := make([]Point, points)
		for i := range edge {
			edge[i] = Point{X: xPosition(i, points), Y: 100 - Share(stacked[i], totals[i])}
		}
		return edge
	}
	for _, s := range series {
		lower := topEdge()
		for i, value := range s.Values {
			stacked[i] += value
		}
		upper := topEdge()
		band := Band{Name: s.Name, Edge: svgPath(upper), Label: labelPosition(lower[:finished], upper[:finished])}
		// The outline runs right along the upper edge, and back along the lower.
		slices.Reverse(lower)
		band.Area = svgPath(append(upper, lower...)) + "Z"
		plot.Bands = append(plot.Bands, band)
	}
	return plot
}

// labelPosition returns the middle of the tallest box of a label's width that lies between two edges.
// It returns nil if no box is tall enough for a label.
func labelPosition(lower, upper []Point) *Point {
	var best *Point
	tallest := labelHeight
	halfWidth := int(labelHalfWidth*Percent(len(lower)-1)/100) + 1 // in points
	for i := halfWidth; i < len(lower)-halfWidth; i++ {
		top := Percent(0)
		bottom := Percent(100)
		for j := i - halfWidth; j <= i+halfWidth; j++ {
			top = max(top, upper[j].Y)
			bottom = min(bottom, lower[j].Y)
		}
		if bottom-top > tallest {
			tallest = bottom - top
			best = &Point{X: lower[i].X, Y: (top + bottom) / 2}
		}
	}
	return best
}
