package main

import (
	"encoding/json"
	"fmt"

	"github.com/urfave/cli/v2"

	"aqmctl/internal/human"
)

func jsonFlag() cli.Flag {
	return &cli.BoolFlag{Name: "json", Usage: "print JSON", DisableDefaultText: true}
}

func (e *env) printJSON(value any) error {
	enc := json.NewEncoder(e.stdout)
	enc.SetIndent("", "  ")
	enc.SetEscapeHTML(false)
	return enc.Encode(value)
}

func printable(text string) string { return human.Printable(text) }

// println prints a line that may hold text from outside.
func (e *env) println(line string) { fmt.Fprintln(e.stdout, printable(line)) }
