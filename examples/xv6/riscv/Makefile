# What this tree is made of. Turnstile reads the two lists, and builds the rest of the machine itself.
K=kernel
U=user

# The kernel. A new source file needs a line here.
OBJS = \
  $K/main.o \
  $K/proc.o \
  $K/sleeplock.o \
  $K/spinlock.o \
  $K/string.o \
  $K/syscall.o \
  $K/sysproc.o \
  $K/trap.o

# The user programs: `_hello` is made from hello.c.
UPROGS=\
	$U/_echo\
	$U/_hello\

run:
	host-cli run hello --xv6 .
