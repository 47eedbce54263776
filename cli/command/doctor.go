package command

import (
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/cli/internal/doctor"
)

func (e *env) doctorCommand() *cli.Command {
	return &cli.Command{
		Name:      "doctor",
		Usage:     "check what this kernel and device can do, and say how to mend what they cannot",
		ArgsUsage: "[INTERFACE]",
		Flags:     []cli.Flag{console.JSONFlag(), netnsFlag()},
		Action:    e.doctor,
	}
}

func (e *env) doctor(c *cli.Context) error {
	if err := console.WantArgs(c, 0, 1); err != nil {
		return err
	}
	if c.NArg() == 1 && c.Args().First() == "" {
		return console.Usagef("the interface's name is empty; give one, or leave it out")
	}
	namespace, err := netnsOf(c)
	if err != nil {
		return err
	}
	report, err := doctor.Run(namespace, c.Args().First())
	if err != nil {
		return fmt.Errorf("doctor: %w", err)
	}
	if c.Bool("json") {
		err = e.PrintJSON(report)
	} else {
		e.printFindings(report)
	}
	if err == nil && !report.Ready {
		return console.ErrReported
	}
	return err
}

func (e *env) printFindings(report doctor.Report) {
	const row = "%-8s %-14s %s"
	for _, f := range report.Findings {
		status := string(f.Status)
		if f.Status == doctor.Blocker || f.Status == doctor.Warning {
			status = strings.ToUpper(status)
		}
		e.Println(fmt.Sprintf(row, status, f.Check, f.Detail))
		if f.Mend != "" {
			e.Println(fmt.Sprintf(row, "", "", "mend: "+f.Mend))
		}
	}
	e.Println("")
	if report.Ready {
		e.Println("No blocker was found.")
	} else {
		e.Println("attach will fail until each BLOCKER is mended.")
	}
}
