"""The seminonparametric (SNP) density of Gallant and Tauchen: EMM's score generator, and a model."""
