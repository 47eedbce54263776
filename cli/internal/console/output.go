package console

import (
	"encoding/json"
	"fmt"

	"github.com/urfave/cli/v2"

	"aqmctl/internal/human"
)

func JSONFlag() cli.Flag {
	return &cli.BoolFlag{Name: "json", Usage: "print JSON", DisableDefaultText: true}
}

func (e *Env) PrintJSON(value any) error {
	enc := json.NewEncoder(e.Stdout)
	enc.SetIndent("", "  ")
	enc.SetEscapeHTML(false)
	return enc.Encode(value)
}

// Println prints a line that may hold text from outside.
func (e *Env) Println(line string) { fmt.Fprintln(e.Stdout, human.Printable(line)) }
