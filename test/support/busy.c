// busy COUNT: starts that many busy processes, and prints their ids. They end when standard input
// closes, or after two minutes.
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

int main(int argc, char** argv) {
  int gate[2];
  char byte;
  if (argc < 2 || pipe(gate) != 0) return 2;
  for (int left = atoi(argv[1]); left > 0; left--) {
    pid_t child = fork();
    if (child < 0) return 1;
    if (child > 0) {
      printf("%d ", child);
      continue;
    }
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    alarm(120);
    // Wait until all have been forked, which would otherwise take seconds.
    close(gate[1]);
    if (read(gate[0], &byte, 1) < 0) return 1;
    for (;;) continue;
  }
  putchar('\n');
  fflush(stdout);
  close(gate[1]);
  return read(0, &byte, 1) < 0;
}
