package slurm

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"

	"testbed/internal/experiments/sweep"
	"testbed/internal/progress"
	"testbed/internal/userfile"
	"testbed/internal/words"
)

// Run submits the shards that have cells to run, and waits for them. If the
// folder's last job is still queued, it waits for that first. A job outlives the context.
func Run(ctx context.Context, folder *sweep.Folder, a Array, runs int, note func(string)) error {
	stage := progress.Begin(ctx, words.Count(runs, "run"))
	defer stage.End()
	wait := func(job Job) error {
		err := job.Wait(ctx, func() {
			_, finished := folder.Unfinished(a.Shards)
			stage.Set(int64(finished), int64(runs))
		})
		if err != nil {
			note(fmt.Sprintf("The Slurm job %s goes on; 'scancel %[1]s' stops it.", job.ID))
		}
		return err
	}
	if last, found := Last(folder.Path()); found {
		queued, err := last.Queued(ctx)
		if queued {
			note(fmt.Sprintf("Waiting for the Slurm job %s, which was submitted before.", last.ID))
			err = wait(last)
		}
		if err != nil {
			return err
		}
	}
	if a.Tasks, _ = folder.Unfinished(a.Shards); len(a.Tasks) == 0 {
		return nil
	}
	var job Job
	if err := folder.Exclusively(ctx, func(dir *userfile.Dir) (err error) { job, err = a.Submit(ctx, dir); return err }); err != nil {
		return err
	}
	note(fmt.Sprintf("Submitted the Slurm job %s, an array of %d tasks. Their logs are in %s.", job.ID, len(a.Tasks), filepath.Join(folder.Path(), Folder)))
	if err := wait(job); err != nil {
		return err
	}
	if left, _ := folder.Unfinished(a.Shards); folder.Results().Count(sweep.Pending) > 0 {
		said := cmp.Or(job.LastWords(folder.Path(), left[0]), "nothing, so it was cancelled, or its node does not share this folder")
		return fmt.Errorf("the Slurm job %s ended with %d tasks unfinished; task %d said: %s", job.ID, len(left), left[0], said)
	}
	return nil
}
