package chart

import "slices"

// A band's name needs this much of a phone's plot.
const (
	labelHalfWidth Percent = 12
	labelHeight    Percent = 8
)

// Shares stacks series of one length, the first at the bottom, each as its share of their sum.
func Shares(f Frame, series ...Series) *Plot {
	n := len(series[0].Values)
	p := f.plot(Scale{0.25, 4}, n)
	finished := n // A label keeps clear of the line that marks the rest.
	if f.Unfinished {
		finished--
	}
	totals, sums := make([]float64, n), make([]float64, n)
	for _, s := range series {
		for i, value := range s.Values {
			totals[i] += value
		}
	}
	edge := func() []Point {
		points := make([]Point, n)
		for i := range points {
			points[i] = Point{x(i, n), 100 - Share(sums[i], totals[i])}
		}
		return points
	}
	for _, s := range series {
		lower := edge()
		for i, value := range s.Values {
			sums[i] += value
		}
		upper := edge()
		band := Band{Name: s.Name, Edge: join(upper), Label: roomiest(lower[:finished], upper[:finished])}
		slices.Reverse(lower)
		band.Area = join(append(upper, lower...)) + "Z"
		p.Bands = append(p.Bands, band)
	}
	return p
}

// roomiest returns the middle of the tallest box of a label's width that lies between two edges.
func roomiest(lower, upper []Point) *Point {
	var best *Point
	tallest := labelHeight
	reach := int(labelHalfWidth*Percent(len(lower)-1)/100) + 1
	for i := reach; i < len(lower)-reach; i++ {
		top, bottom := Percent(0), Percent(100)
		for j := i - reach; j <= i+reach; j++ {
			top, bottom = max(top, upper[j].Y), min(bottom, lower[j].Y)
		}
		if bottom-top > tallest {
			tallest, best = bottom-top, &Point{lower[i].X, (top + bottom) / 2}
		}
	}
	return best
}
