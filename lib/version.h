/* The release. The launcher and the make rules read it from here too. */
#pragma once

#define TIDEMARK_VERSION "1.0"
