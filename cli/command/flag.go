package command

import (
	"strings"

	"github.com/urfave/cli/v2"
)

// A Flag is a flag as completion and the reference show it.
type Flag struct {
	Name, Help string
	// Value names what the flag takes, and is empty for a switch.
	Value string
	// Default is empty for a flag that has none worth showing.
	Default string
}

// VisibleFlags describes the flags that a command's help lists.
func VisibleFlags(c *cli.Command) []Flag {
	var docs []Flag
	for _, f := range c.VisibleFlags() {
		flag, ok := f.(cli.DocGenerationFlag)
		if !ok {
			continue
		}
		doc := Flag{Name: f.Names()[0], Help: strings.ReplaceAll(flag.GetUsage(), "`", "")}
		if parts := strings.Split(flag.GetUsage(), "`"); len(parts) > 2 {
			doc.Value = parts[1]
		} else if flag.TakesValue() {
			doc.Value = "VALUE"
		}
		if text := flag.GetDefaultText(); doc.Value != "" && text != "0" {
			doc.Default = strings.Trim(text, `"`)
		}
		docs = append(docs, doc)
	}
	return docs
}
