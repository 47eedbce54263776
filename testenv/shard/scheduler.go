package shard

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
)

// Slurm sets these in each task of an array.
const (
	slurmID    = "SLURM_ARRAY_TASK_ID"
	slurmMin   = "SLURM_ARRAY_TASK_MIN"
	slurmMax   = "SLURM_ARRAY_TASK_MAX"
	slurmStep  = "SLURM_ARRAY_TASK_STEP"
	slurmCount = "SLURM_ARRAY_TASK_COUNT"
)

// Kubernetes sets the first in each pod of an Indexed Job, from 0. It has none
// for the count, so the manifest sets the second.
const (
	jobIndex = "JOB_COMPLETION_INDEX"
	jobCount = "JOB_COMPLETIONS"
)

// Variables lists all that "auto" reads.
func Variables() []string {
	return []string{slurmID, slurmMin, slurmMax, slurmStep, slurmCount, jobIndex, jobCount}
}

func scheduled(getenv func(string) string) (Shard, error) {
	var failure error
	number := func(name string) int {
		n, err := strconv.ParseUint(getenv(name), 10, 31)
		if err != nil {
			failure = cmp.Or(failure, fmt.Errorf("%s is %.40q, and must be a number: set it, or give I/N", name, getenv(name)))
		}
		return int(n)
	}
	switch {
	case getenv(slurmID) != "":
		id, least, most, step, count := number(slurmID), number(slurmMin), number(slurmMax), max(1, number(slurmStep)), number(slurmCount)
		if failure == nil && ((most-least)/step+1 != count || (id-least)%step != 0) {
			failure = fmt.Errorf("the array has gaps, with %d tasks from %d to %d: submit a range such as --array=1-%[1]d, or give I/N", count, least, most)
		}
		return Shard{(id-least)/step + 1, count}, failure
	case getenv(jobIndex) != "":
		s := Shard{number(jobIndex) + 1, number(jobCount)}
		return s, failure
	}
	return Shard{}, errors.New("neither " + slurmID + " nor " + jobIndex + " is set: run it under sbatch --array or in an Indexed Job, or give I/N")
}
