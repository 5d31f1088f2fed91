/** What starts a note that is a warning. */
export const WARNING = "warning: ";
