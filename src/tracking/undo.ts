/** Takes back what a function has installed. */
export type Undo = () => void;
