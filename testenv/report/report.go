// Package report turns stored runs into one HTML page that needs no other
// file, no script and no network, and writes each plot as SVG, PNG and PDF
// and the tables as CSV.
// Series are read as streams and thinned to what a plot can show, so time grows
// with the samples, and memory and the page's size do not.
package report

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"

	"golang.org/x/sync/errgroup"

	"aqmctl/testenv/internal/chart"
	"aqmctl/testenv/result"
)

const (
	// maxDetailed is the most variants, over all loads, that get plots over
	// time. Past it the page would be slow to open, so the rest get tables and
	// sweep plots only.
	maxDetailed = 120
	// maxPanels is the most panels in one figure.
	maxPanels = 12
	// A worker holds an image of up to 35 MB.
	maxWorkers = 3
)

// plot is a figure with its place in the report.
type plot struct {
	name   string
	figure chart.Figure
	svg    []byte
}

// Options change a report's plots, as the user spelt them. The zero value changes nothing.
type Options struct {
	// Labels are of the form OLD=NEW.
	Labels []string
	// Panels are lists, with commas, of the measures in a sweep's figure.
	Panels []string
}

// Draw writes the report of the runs stored under the paths, and returns the
// page's path. Given no dir, it writes beside the first.
func Draw(ctx context.Context, paths []string, dir string, o Options) (string, error) {
	runs, err := result.Load(paths...)
	if err != nil {
		return "", err
	}
	if dir == "" {
		dir = paths[0]
		if info, err := os.Stat(dir); err == nil && !info.IsDir() {
			dir = filepath.Dir(dir)
		}
	}
	return write(ctx, runs, dir, o)
}

// write puts report.html, summary.csv, runs.csv and the folder plots into dir, in
// place of any from before, and returns the page's path.
func write(ctx context.Context, runs []*result.Run, dir string, o Options) (string, error) {
	p, err := newPage(ctx, runs, o)
	if err != nil {
		return "", err
	}
	if err := result.MakeDir(filepath.Join(dir, "plots")); err != nil {
		return "", fmt.Errorf("cannot write the report (choose a folder with --out): %w", err)
	}
	workers, ctx := errgroup.WithContext(ctx)
	workers.SetLimit(min(runtime.GOMAXPROCS(0), maxWorkers))
	for _, plot := range p.plots {
		workers.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			return plot.write(filepath.Join(dir, "plots"))
		})
	}
	if err := workers.Wait(); err != nil {
		return "", err
	}
	html, err := p.html()
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, "report.html")
	return path, errors.Join(
		result.Replace(filepath.Join(dir, "summary.csv"), summaryCSV(p.groups)),
		result.Replace(filepath.Join(dir, "runs.csv"), runsCSV(p.groups)),
		result.Replace(path, html))
}

func (p *plot) write(dir string) error {
	svg, errSVG := p.figure.SVG()
	png, errPNG := p.figure.PNG()
	pdf, errPDF := p.figure.PDF()
	if err := errors.Join(errSVG, errPNG, errPDF); err != nil {
		return fmt.Errorf("draw %s: %w", p.name, err)
	}
	p.svg = svg
	stem := filepath.Join(dir, p.name)
	return errors.Join(result.Replace(stem+".svg", svg), result.Replace(stem+".png", png), result.Replace(stem+".pdf", pdf))
}
